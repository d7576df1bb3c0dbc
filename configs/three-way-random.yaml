# Three crossed random factors. The main effects have no exact F test.
model: "y ~ (1|a*b*c)"
scenarios:
  {n_a: 10, n_b: 10, n_c: 2, J: 2, sigma2_a: 1, sigma2_b: 1, sigma2_c: 1,
   sigma2_a_b: 0.5, sigma2_a_c: 0.5, sigma2_b_c: 0.5, sigma2_a_b_c: 0.25}
targets: [sigma2_a, sigma2_b, sigma2_c, sigma2_a_b, sigma2_a_c, sigma2_b_c, sigma2_a_b_c, sigma2_w]
methods: [mls, satterthwaite]
