# Written by coverlab: the study behind these results, with its defaults filled in.
name: imbalance
model: one-way
engine: monte-carlo
seed: 1
content: 0.9
keep_replicates: false
replicates: 100000
level: [0.95]
scenarios:
  sizes:
  - [5, 5, 5, 5, 5, 5]
  - [3, 4, 5, 5, 6, 7]
  - [2, 2, 2, 8, 8, 8]
  - [1, 1, 1, 9, 9, 9]
  - [1, 1, 1, 1, 1, 25]
  icc: [0.01, 0.1, 0.5, 0.9]
  sigma2_w: 1.0
  mu: 0.0
methods:
- name: exact
  label: exact
  targets: [mu, icc]
  options: {}
- name: gpq
  label: gpq
  targets: [mu, sigma2_b, icc]
  options: {draws: null}
- name: mls
  label: mls
  targets: [sigma2_b]
  options: {}
null_values: {mu: 0.0, icc: 0.0, sigma2_b: 0.0}
baseline: null
figures:
- {file: coverage.png, x: sizes, row: target, col: icc}
tables: []
plugins: []
