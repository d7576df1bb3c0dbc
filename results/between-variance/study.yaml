# Written by coverlab: the study behind these results, with its defaults filled in.
name: between-variance
model: one-way
engine: auto
seed: 1
content: 0.9
keep_replicates: false
replicates: 2000
level: [0.95]
scenarios:
  I: [3, 10, 30]
  J: [2, 6]
  icc: [0.02, 0.1, 0.2, 0.35, 0.5, 0.7, 0.9]
  sigma2_w: 1.0
  mu: 0.0
methods:
- name: mls
  label: mls
  targets: [sigma2_b, sigma2_total]
  options: {}
- name: gpq
  label: gpq
  targets: [sigma2_b, sigma2_total]
  options: {draws: null}
- name: bayes_jeffreys
  label: bayes_jeffreys
  targets: [sigma2_b, sigma2_total]
  options: {draws: null}
- name: satterthwaite
  label: satterthwaite
  targets: [sigma2_b, sigma2_total]
  options: {}
- name: wald
  label: wald
  targets: [sigma2_b, sigma2_total]
  options: {}
- name: profile
  label: profile
  targets: [sigma2_b]
  options: {}
- name: wald_sqrt
  label: wald_sqrt
  targets: [sigma2_b, sigma2_total]
  options: {}
- name: ml_wald
  label: ml_wald
  targets: [sigma2_b]
  options: {}
- name: reml_wald
  label: reml_wald
  targets: [sigma2_b]
  options: {}
- name: bayes_gamma
  label: bayes_gamma
  targets: [sigma2_b, sigma2_total]
  options: {a: 0.001, b: null, draws: null, burn_in: 1000, chains: 4}
- name: bayes_uniform_icc
  label: bayes_uniform_icc
  targets: [sigma2_b, sigma2_total]
  options: {a: 0.001, b: null, draws: null, burn_in: 1000, chains: 4}
- name: jackknife
  label: jackknife
  targets: [sigma2_b, sigma2_total]
  options: {}
- name: cluster_bootstrap
  label: cluster_bootstrap
  targets: [sigma2_b, sigma2_total]
  options: {type: percentile, resamples: 1000}
- name: parametric_bootstrap
  label: parametric_bootstrap
  targets: [sigma2_b, sigma2_total]
  options: {resamples: 1000}
null_values: {sigma2_b: 0.0}
baseline: null
figures:
- file: coverage.png
  target: sigma2_b
  methods: [mls, bayes_jeffreys, satterthwaite, wald, profile]
- file: total.png
  kind: heatmap
  target: sigma2_total
  where: {J: 6}
tables: []
plugins: []
