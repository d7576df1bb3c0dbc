# Three groups of six: frequentist against Bayesian intervals.
engine: auto
replicates: 20000
scenarios: {I: 3, J: 6, sigma2_b: [0.1, 0.3, 1, 3, 10], mu: 10}
targets: [mu, sigma2_b, sigma2_w, sigma2_total, cv, new_observation, upper_tolerance]
methods: [gpq, bayes_jeffreys, bayes_gamma, bayes_uniform_icc, mls, satterthwaite]
figures: [{file: coverage.png}, {file: width.png, kind: width}]
