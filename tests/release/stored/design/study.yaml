# Written by coverlab: the study behind these results, with its defaults filled in.
name: study
model: y ~ shift + (1|operator) + (1|part)
engine: monte-carlo
seed: 1
content: 0.9
keep_replicates: true
replicates: 200
level: [0.95]
scenarios:
  n_shift: 2
  n_operator: 3
  n_part: 5
  sigma2_operator: 0.5
  sigma2_part: 20
  effects_shift:
  - [0, 0]
  - [0, 1]
  J: 1
  sigma2_w: 1.0
  mu: 0.0
methods:
- name: mls
  label: mls
  targets: [gauge]
  options: {}
- name: tukey
  label: tukey
  targets: [difference_shift]
  options: {}
null_values: {difference_shift: 0.0}
baseline: null
figures: []
tables: []
plugins: []
