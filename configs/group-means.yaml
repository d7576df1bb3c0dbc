# Group means: shrinkage against the pre-test.
replicates: 20000
scenarios: {I: [5, 20], J: 4, icc: [0, 0.05, 0.1, 0.2, 0.35, 0.5, 0.7]}
methods: [unpooled, pooled, pretest, shrinkage]
figures: [{file: rmse.png, kind: width, measure: rmse, methods: [unpooled, pretest, shrinkage]}, {file: coverage.png}]
