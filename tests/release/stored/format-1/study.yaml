# Written by coverlab: the study behind these results, with its defaults filled in.
name: format-1
model: one-way
engine: monte-carlo
seed: 1
content: 0.9
keep_replicates: true
replicates: 20
level: [0.95]
scenarios: {I: 4, J: 3, icc: 0.5, sigma2_w: 1.0, mu: 0.0}
methods:
- name: mls
  label: mls
  targets: [sigma2_b]
  options: {}
- name: gpq
  label: gpq
  targets: [sigma2_b]
  options: {draws: null}
null_values: {sigma2_b: 0.0}
baseline: null
figures: []
tables: []
plugins: []
