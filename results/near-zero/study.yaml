# Written by coverlab: the study behind these results, with its defaults filled in.
name: near-zero
model: one-way
engine: auto
seed: 1
content: 0.9
keep_replicates: false
replicates: 50000
level: [0.95]
scenarios:
- {I: 30, J: 5, sigma2_b: 1, sigma2_w: 625, mu: 0.0}
- {I: 30, J: 5, sigma2_b: 625, sigma2_w: 225, mu: 0.0}
methods:
- name: mls
  label: mls
  targets: [sigma2_b]
  options: {}
- name: satterthwaite
  label: satterthwaite
  targets: [sigma2_b]
  options: {}
- name: reml_wald
  label: reml_wald
  targets: [sigma2_b]
  options: {}
- name: profile
  label: profile
  targets: [sigma2_b]
  options: {}
- name: bayes_jeffreys
  label: bayes_jeffreys
  targets: [sigma2_b]
  options: {draws: null}
- name: bayes_gamma
  label: bayes_gamma
  targets: [sigma2_b]
  options: {a: 0.001, b: null, draws: null, burn_in: 1000, chains: 4}
- name: bayes_uniform_icc
  label: bayes_uniform_icc
  targets: [sigma2_b]
  options: {a: 0.001, b: null, draws: null, burn_in: 1000, chains: 4}
null_values: {sigma2_b: 0.0}
baseline: null
figures:
- {file: coverage.png, kind: lollipop}
- file: estimates.png
  kind: estimates
  methods: [mls, profile, bayes_jeffreys]
tables: []
plugins: []
