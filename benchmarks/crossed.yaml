# Every subject sees every item, and a tenth of the responses is lost.
model: "y ~ cond + (1|subject) + (1|item)"
covariates:
  cond: {per: item, values: [0, 1]}
scenarios: {n_subject: 24, n_item: 12, missing: 0.1, sigma2_subject: 1, sigma2_item: 0.25}
targets: beta_cond
methods: [reml_satterthwaite, kenward_roger]
replicates: 50000
