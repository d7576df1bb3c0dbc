# Written by coverlab: the study behind these results, with its defaults filled in.
name: cluster-trial
model: y ~ arm + x + (1|cluster)
covariates:
  arm:
    per: cluster
    values: [0, 1]
  x: {distribution: normal}
engine: monte-carlo
seed: 1
content: 0.9
keep_replicates: false
replicates: 10000
level: [0.95]
scenarios:
  n_cluster: [6, 8, 12, 20, 40]
  J: 20
  J_cv: [0.4, 1]
  beta_x: 0.3
  sigma2_cluster: [0.0101, 0.0526, 0.25]
  sigma2_w: 1.0
  mu: 0.0
  beta_arm: 0.0
methods:
- name: ols
  label: ols
  targets: [beta_arm]
  options: {fit: null}
- name: reml_z
  label: reml_z
  targets: [beta_arm]
  options: {fit: null}
- name: reml_satterthwaite
  label: reml_satterthwaite
  targets: [beta_arm]
  options: {fit: null}
- name: kenward_roger
  label: kenward_roger
  targets: [beta_arm]
  options: {fit: null}
- name: cluster_means
  label: cluster_means
  targets: [beta_arm]
  options: {fit: null}
- name: sandwich
  label: CR1
  targets: [beta_arm]
  options: {type: CR1, fit: null}
- name: sandwich
  label: CR2
  targets: [beta_arm]
  options: {type: CR2, fit: null}
null_values: {beta_arm: 0.0}
baseline: null
figures:
- file: coverage.png
  x: n_cluster
  row: J_cv
  col: sigma2_cluster
  methods: [reml_z, reml_satterthwaite, kenward_roger, cluster_means, CR1, CR2]
tables: []
plugins: []
