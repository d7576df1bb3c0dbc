# Two crossed random factors with their interaction.
model: "y ~ (1|a) + (1|b) + (1|a:b)"
scenarios: {n_a: [5, 15], n_b: [3, 6], J: 2, sigma2_a: [0.25, 1, 4], sigma2_b: 1, sigma2_a_b: 0.5}
targets: [sigma2_a, sigma2_a_b, sigma2_total]
methods: [mls, satterthwaite, wald, f_test]
