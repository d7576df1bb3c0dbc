# Intervals for a proportion, with the model and the methods from a plug-in file.
model: binomial
plugins: [binomial.py]
replicates: 20000
scenarios: {n: [10, 40], p: [0.02, 0.05, 0.1, 0.2, 0.35, 0.5]}
methods: [wald, wilson, clopper_pearson]
baseline: wilson
