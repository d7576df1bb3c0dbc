# Written by coverlab: the study behind these results, with its defaults filled in.
name: group-means
model: one-way
engine: monte-carlo
seed: 1
content: 0.9
keep_replicates: false
replicates: 20000
level: [0.95]
scenarios:
  I: [5, 20]
  J: 4
  icc: [0, 0.05, 0.1, 0.2, 0.35, 0.5, 0.7]
  sigma2_w: 1.0
  mu: 0.0
methods:
- name: unpooled
  label: unpooled
  targets: [group_mean]
  options: {}
- name: pooled
  label: pooled
  targets: [group_mean]
  options: {}
- name: pretest
  label: pretest
  targets: [group_mean]
  options: {}
- name: shrinkage
  label: shrinkage
  targets: [group_mean]
  options: {}
null_values: {}
baseline: null
figures:
- file: rmse.png
  kind: width
  measure: rmse
  methods: [unpooled, pretest, shrinkage]
- {file: coverage.png}
tables: []
plugins: []
