# Which interval for the between-group and the total variance?
engine: auto
replicates: 2000
scenarios: {I: [3, 10, 30], J: [2, 6], icc: [0.02, 0.1, 0.2, 0.35, 0.5, 0.7, 0.9]}
targets: [sigma2_b, sigma2_total]
methods: [mls, gpq, bayes_jeffreys, satterthwaite, wald, profile, wald_sqrt, ml_wald, reml_wald, bayes_gamma,
          bayes_uniform_icc, jackknife, cluster_bootstrap, parametric_bootstrap]
figures:
  - {file: coverage.png, target: sigma2_b, methods: [mls, bayes_jeffreys, satterthwaite, wald, profile]}
  - {file: total.png, kind: heatmap, target: sigma2_total, where: {J: 6}}
