# Written by coverlab: the study behind these results, with its defaults filled in.
name: study
model: one-way
engine: monte-carlo
seed: 1
content: 0.9
keep_replicates: true
replicates: 200
level: [0.95]
scenarios:
  I: 4
  J: 3
  icc: [0, 0.5]
  sigma2_w: 1.0
  mu: 0.0
methods:
- name: satterthwaite
  label: satterthwaite
  targets: [sigma2_b]
  options: {}
- name: f_test
  label: f_test
  targets: [sigma2_b]
  options: {}
- name: range
  label: range
  targets: [mu]
  options: {stretch: 1.5}
null_values: {sigma2_b: 0.0, mu: 0.0}
baseline: null
figures: []
tables: []
plugins: [plugins/mine.py]
