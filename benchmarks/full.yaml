# The intervals of closed.yaml, and the pivotal and Jeffreys intervals for eight targets.
name: full
replicates: 10_000
scenarios: {I: [3, 5, 10, 30], J: [2, 5, 10], sigma2_b: [0, 0.1, 0.5, 1, 4], mu: 10}
targets: [mu, sigma2_b, sigma2_w, sigma2_total, icc, cv, new_observation, upper_tolerance]
methods:
  - exact
  - wald
  - {name: mls, targets: [sigma2_b, sigma2_total]}
  - {name: satterthwaite, targets: [sigma2_b, sigma2_total, new_observation]}
  - gpq
  - bayes_jeffreys
