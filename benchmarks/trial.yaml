# Twelve clusters whose sizes, and whose covariate, are drawn afresh.
model: "y ~ arm + x + (1|cluster)"
covariates:
  arm: {per: cluster, values: [0, 1]}
  x: {distribution: normal}
scenarios: {n_cluster: 12, J: 25, J_cv: 0.5, beta_x: 0.3, sigma2_cluster: 0.05}
targets: beta_arm
methods: [reml_satterthwaite, kenward_roger]
replicates: 200000
