# Gauge R&R with few operators.
model: "y ~ (1|part) + (1|operator) + (1|part:operator)"
replicates: 4000
scenarios:
  n_part: 10
  n_operator: [2, 3, 6]
  J: 2
  sigma2_part: 20
  sigma2_operator: [0.05, 0.25, 1, 4]
  sigma2_part_operator: 0.25
targets: [gauge, reproducibility, percent_rr]
methods: [mls, satterthwaite, wald, gpq]
figures: [{file: coverage.png, row: target}]
