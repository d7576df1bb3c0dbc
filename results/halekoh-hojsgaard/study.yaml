# Written by coverlab: the study behind these results, with its defaults filled in.
name: halekoh-hojsgaard
model: y ~ t + (t|subject)
covariates: [t]
layout: layout/halekoh-hojsgaard.csv
engine: monte-carlo
seed: 1
content: 0.9
keep_replicates: false
replicates: 40000
level: [0.95]
scenarios: {sigma2_subject: 0.25, sigma2_subject_t: 0.25, sigma2_w: 0.25, rho_subject_t: -0.532, mu: 0.0, beta_t: 0.0}
methods:
- name: lrt
  label: lrt
  targets: [mu, beta_t]
  options: {fit: null, mixture: true}
- name: reml_z
  label: reml_z
  targets: [mu, beta_t]
  options: {fit: null}
- name: reml_satterthwaite
  label: reml_satterthwaite
  targets: [mu, beta_t]
  options: {fit: null}
- name: kenward_roger
  label: kenward_roger
  targets: [mu, beta_t]
  options: {fit: null}
null_values: {mu: 0.0, beta_t: 0.0}
baseline: null
figures: []
tables: []
plugins: []
