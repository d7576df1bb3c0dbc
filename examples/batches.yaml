# batches.csv is replicate 0 of this study, rounded to one decimal.
replicates: 1
scenarios: {I: 8, J: 4, mu: 50, sigma2_b: 9, sigma2_w: 4}
methods: [exact]
