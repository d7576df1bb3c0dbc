# Written by coverlab: the study behind these results, with its defaults filled in.
name: gauge
model: y ~ (1|part) + (1|operator) + (1|part:operator)
part: part
engine: monte-carlo
seed: 1
content: 0.9
keep_replicates: false
replicates: 4000
level: [0.95]
scenarios:
  n_part: 10
  n_operator: [2, 3, 6]
  J: 2
  sigma2_part: 20
  sigma2_operator: [0.05, 0.25, 1, 4]
  sigma2_part_operator: 0.25
  sigma2_w: 1.0
  mu: 0.0
methods:
- name: mls
  label: mls
  targets: [gauge, reproducibility, percent_rr]
  options: {}
- name: satterthwaite
  label: satterthwaite
  targets: [gauge, reproducibility]
  options: {}
- name: wald
  label: wald
  targets: [gauge, reproducibility]
  options: {}
- name: gpq
  label: gpq
  targets: [gauge, reproducibility, percent_rr]
  options: {draws: null, points: null}
null_values: {reproducibility: 0.0}
baseline: null
figures:
- {file: coverage.png, row: target}
tables: []
plugins: []
