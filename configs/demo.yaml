# Which interval for the between-group variance can be trusted?
name: demo
seed: 1
replicates: 100000
scenarios:
  I: [3, 10, 30]
  J: [2, 6]
  icc: [0.05, 0.1, 0.2, 0.35, 0.5, 0.7, 0.9]
targets: [sigma2_b]
methods: [mls, gpq, bayes_jeffreys, satterthwaite, wald, f_test]
