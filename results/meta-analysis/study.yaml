# Written by coverlab: the study behind these results, with its defaults filled in.
name: meta-analysis
model: meta
engine: monte-carlo
seed: 1
content: 0.9
keep_replicates: false
replicates: 20000
level: [0.95]
scenarios:
  k: [3, 5, 10, 20, 50]
  large: [0, 1, 2]
  I2: [0, 0.3, 0.6, 0.9]
methods:
- name: z
  label: z
  targets: [effect]
  options: {}
  sweep:
    tau2: [none, DL, REML]
- name: hartung_knapp
  label: hartung_knapp
  targets: [effect]
  options: {}
  sweep:
    tau2: [DL, REML]
null_values: {}
baseline: null
figures:
- file: coverage.png
  x: k
  row: large
  col: I2
  where:
    tau2: [DL, REML]
tables: []
plugins: [plugins/meta_analysis.py]
