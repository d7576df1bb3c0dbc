# Written by coverlab: the study behind these results, with its defaults filled in.
name: study
model: one-way
engine: quadrature
seed: 1
content: 0.9
keep_replicates: false
replicates: 10000
level: [0.95]
scenarios:
  I: 5
  J: 3
  icc: [0, 0.5]
  sigma2_w: 1.0
  mu: 0.0
methods:
- name: mls
  label: mls
  targets: [sigma2_b]
  options: {}
null_values: {sigma2_b: 0.0}
baseline: null
figures: []
tables: []
plugins: []
