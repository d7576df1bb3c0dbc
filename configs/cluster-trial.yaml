# Which analysis of a cluster-randomised trial holds its level? The ICCs are 0.01, 0.05 and 0.2.
model: "y ~ arm + x + (1|cluster)"
covariates:
  arm: {per: cluster, values: [0, 1]}
  x: {distribution: normal}
replicates: 10000
scenarios:
  n_cluster: [6, 8, 12, 20, 40]
  J: 20
  J_cv: [0.4, 1]
  beta_x: 0.3
  sigma2_cluster: [0.0101, 0.0526, 0.25]
targets: [beta_arm]
methods:
  - ols
  - reml_z
  - reml_satterthwaite
  - kenward_roger
  - cluster_means
  - {name: sandwich, label: CR1, options: {type: CR1}}
  - {name: sandwich, label: CR2}
figures:
  - file: coverage.png
    x: n_cluster
    row: J_cv
    col: sigma2_cluster
    methods: [reml_z, reml_satterthwaite, kenward_roger, cluster_means, CR1, CR2]
