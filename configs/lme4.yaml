# A method written in R, beside the built-in one that it should agree with. Needs R and lme4.
replicates: 20
scenarios: {I: 10, J: 5, sigma2_b: 1}
targets: [sigma2_b, mu]
methods:
  - profile
  - {name: lme4_profile, file: lme4.R}
baseline: profile
