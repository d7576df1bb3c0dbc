# Halekoh and Højsgaard (2014), Table 1: eight subjects each are seen at t = 0 to 2, 3 to 5, and 6 to 8.
model: "y ~ t + (t|subject)"
layout: halekoh-hojsgaard.csv
covariates: [t]
replicates: 40000
scenarios: {sigma2_subject: 0.25, sigma2_subject_t: 0.25, sigma2_w: 0.25, rho_subject_t: -0.532} # a covariance of -0.133
targets: [mu, beta_t]
methods: [lrt, reml_z, reml_satterthwaite, kenward_roger]
