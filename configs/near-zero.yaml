# A between variance near 0, beside a large one: moments, likelihood and three priors.
engine: auto
replicates: 50000
scenarios:
  - {I: 30, J: 5, sigma2_b: 1, sigma2_w: 625}
  - {I: 30, J: 5, sigma2_b: 625, sigma2_w: 225}
targets: [sigma2_b]
methods: [mls, satterthwaite, reml_wald, profile, bayes_jeffreys, bayes_gamma, bayes_uniform_icc]
figures: [{file: coverage.png, kind: lollipop}, {file: estimates.png, kind: estimates, methods: [mls, profile, bayes_jeffreys]}]
