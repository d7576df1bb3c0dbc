# Written by coverlab: the study behind these results, with its defaults filled in.
name: paper
model: one-way
engine: auto
seed: 1
content: 0.9
keep_replicates: false
replicates: 10000
level: [0.95]
scenarios:
  I: [3, 10, 30]
  J: [2, 6]
  icc: [0.02, 0.1, 0.2, 0.35, 0.5, 0.7, 0.9]
  sigma2_w: 1.0
  mu: 0.0
methods:
- name: mls
  label: mls
  targets: [sigma2_b]
  options: {}
- name: bayes_jeffreys
  label: bayes_jeffreys
  targets: [sigma2_b]
  options: {draws: null}
- name: satterthwaite
  label: satterthwaite
  targets: [sigma2_b]
  options: {}
- name: wald
  label: wald
  targets: [sigma2_b]
  options: {}
- name: profile
  label: profile
  targets: [sigma2_b]
  options: {fit: null}
null_values: {sigma2_b: 0.0}
baseline: null
labels: {mls: Graybill–Wang, bayes_jeffreys: Jeffreys, satterthwaite: Satterthwaite, wald: Wald, profile: Profile}
figures:
- file: coverage.pdf
  xlabel: Intraclass correlation
  ylim: [0.6, 1.01]
  colors: {mls: black}
tables:
- file: coverage.tex
  measure: [coverage, median_width]
  methods: [mls, wald, profile]
  where:
    J: 6
    icc: [0.1, 0.5, 0.9]
  percent: true
  digits: [1, 2]
  caption: Intervals for the between-group variance.
plugins: []
