# The F test's power, and the chance of a negative estimate.
engine: quadrature
scenarios:
  - {I: [6, 30], J: 5, sigma2_w: 1, sigma2_b: {from: 0, to: 1, steps: 21}}
  - {I: 5, J: {from: 2, to: 10, steps: 9}, sigma2_w: 80, sigma2_b: 200}
targets: [sigma2_b]
methods: [f_test, lrt, mls]
figures:
  - {file: power.png, kind: power, where: {sigma2_w: 1}, methods: [f_test, lrt]}
  - {file: size.png, kind: size, methods: [f_test, lrt]}
  - {file: negative.png, kind: power, measure: negative_rate, where: {sigma2_w: 1}}
  - {file: power-by-J.png, kind: power, where: {I: 5}, methods: [f_test, lrt]}
