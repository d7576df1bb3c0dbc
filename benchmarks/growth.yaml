# Each subject has a slope of their own over five visits, a tenth of which is lost.
model: "y ~ arm*time + (1 + time|subject)"
covariates:
  arm: {per: subject, values: [0, 1]}
  time: {values: [0, 1, 2, 3, 4]}
scenarios: {n_subject: 30, J: 5, missing: 0.1, sigma2_subject: 1, sigma2_subject_time: 0.16}
targets: beta_arm_time
methods: [reml_satterthwaite, kenward_roger]
replicates: 50000
