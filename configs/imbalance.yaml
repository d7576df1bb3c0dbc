# Do unweighted sums of squares keep their level as 30 values are spread less evenly over six groups?
replicates: 100000
scenarios:
  sizes: [[5, 5, 5, 5, 5, 5], [3, 4, 5, 5, 6, 7], [2, 2, 2, 8, 8, 8], [1, 1, 1, 9, 9, 9], [1, 1, 1, 1, 1, 25]]
  icc: [0.01, 0.1, 0.5, 0.9]
targets: [mu, sigma2_b, icc]
methods: [exact, gpq, mls]
figures: [{file: coverage.png, x: sizes, row: target, col: icc}]
