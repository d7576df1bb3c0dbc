# Written by coverlab: the study behind these results, with its defaults filled in.
name: f-test
model: one-way
engine: quadrature
seed: 1
content: 0.9
keep_replicates: false
replicates: 10000
level: [0.95]
scenarios:
- I: [6, 30]
  J: 5
  sigma2_w: 1
  sigma2_b: {from: 0, to: 1, steps: 21}
  mu: 0.0
- I: 5
  J: {from: 2, to: 10, steps: 9}
  sigma2_w: 80
  sigma2_b: 200
  mu: 0.0
methods:
- name: f_test
  label: f_test
  targets: [sigma2_b]
  options: {}
- name: lrt
  label: lrt
  targets: [sigma2_b]
  options: {}
- name: mls
  label: mls
  targets: [sigma2_b]
  options: {}
null_values: {sigma2_b: 0.0}
baseline: null
figures:
- file: power.png
  kind: power
  where: {sigma2_w: 1}
  methods: [f_test, lrt]
- file: size.png
  kind: size
  methods: [f_test, lrt]
- file: negative.png
  kind: power
  measure: negative_rate
  where: {sigma2_w: 1}
- file: power-by-J.png
  kind: power
  where: {I: 5}
  methods: [f_test, lrt]
tables: []
plugins: []
