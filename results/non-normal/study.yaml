# Written by coverlab: the study behind these results, with its defaults filled in.
name: non-normal
model: one-way
engine: monte-carlo
seed: 1
content: 0.9
keep_replicates: false
replicates: 4000
level: [0.95]
scenarios:
  I: [10, 30, 100]
  J: 5
  icc: 0.5
  distribution: [uniform, normal, t(5), laplace, chi2(1)]
  sigma2_w: 1.0
  mu: 0.0
methods:
- name: exact
  label: exact
  targets: [icc]
  options: {}
- name: burch
  label: burch
  targets: [icc]
  options: {}
- name: jackknife
  label: jackknife
  targets: [icc]
  options: {}
- name: cluster_bootstrap
  label: bootstrap_t
  targets: [icc]
  options: {type: t, resamples: 399}
null_values: {icc: 0.0}
baseline: null
figures:
- {file: coverage.png, x: distribution_b}
tables: []
plugins: []
