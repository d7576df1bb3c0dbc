# Written by coverlab: the study behind these results, with its defaults filled in.
name: two-way-mixed
model: y ~ treatment + (1|subject) + (1|treatment:subject)
part: subject
engine: monte-carlo
seed: 1
content: 0.9
keep_replicates: false
replicates: 100000
level: [0.95]
scenarios:
  n_treatment: [2, 3, 4, 6, 8]
  n_subject: [3, 10]
  J: 2
  sigma2_subject: 2
  sigma2_treatment_subject: 0.5
  sigma2_w: 1.0
  mu: 0.0
methods:
- name: tukey
  label: tukey
  targets: [difference_treatment]
  options: {fit: null}
- name: bonferroni
  label: bonferroni
  targets: [difference_treatment]
  options: {fit: null}
- name: unadjusted
  label: unadjusted
  targets: [difference_treatment]
  options: {fit: null}
- name: f_test
  label: f_test
  targets: [effect_treatment]
  options: {fit: null}
null_values: {difference_treatment: 0.0, effect_treatment: 0.0}
baseline: null
figures:
- {file: coverage.png, target: difference_treatment}
tables: []
plugins: []
