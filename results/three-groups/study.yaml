# Written by coverlab: the study behind these results, with its defaults filled in.
name: three-groups
model: one-way
engine: auto
seed: 1
content: 0.9
keep_replicates: false
replicates: 20000
level: [0.95]
scenarios:
  I: 3
  J: 6
  sigma2_b: [0.1, 0.3, 1, 3, 10]
  mu: 10
  sigma2_w: 1.0
methods:
- name: gpq
  label: gpq
  targets: [mu, sigma2_b, sigma2_w, sigma2_total, cv, new_observation, upper_tolerance]
  options: {draws: null}
- name: bayes_jeffreys
  label: bayes_jeffreys
  targets: [mu, sigma2_b, sigma2_w, sigma2_total, cv, new_observation, upper_tolerance]
  options: {draws: null}
- name: bayes_gamma
  label: bayes_gamma
  targets: [mu, sigma2_b, sigma2_w, sigma2_total, cv, new_observation, upper_tolerance]
  options: {a: 0.001, b: null, draws: null, burn_in: 1000, chains: 4}
- name: bayes_uniform_icc
  label: bayes_uniform_icc
  targets: [mu, sigma2_b, sigma2_w, sigma2_total, cv, new_observation, upper_tolerance]
  options: {a: 0.001, b: null, draws: null, burn_in: 1000, chains: 4}
- name: mls
  label: mls
  targets: [sigma2_b, sigma2_w, sigma2_total]
  options: {}
- name: satterthwaite
  label: satterthwaite
  targets: [sigma2_b, sigma2_w, sigma2_total, new_observation]
  options: {}
null_values: {mu: 0.0, sigma2_b: 0.0}
baseline: null
figures:
- {file: coverage.png}
- {file: width.png, kind: width}
tables: []
plugins: []
