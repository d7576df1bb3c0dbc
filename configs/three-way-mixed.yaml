# Two fixed factors within subjects, one value a cell: the three-way interaction is the residual.
model: "y ~ a*b + (1|subject) + (1|a:subject) + (1|b:subject)"
scenarios:
  n_a: 3
  n_b: 2
  n_subject: [4, 8, 16]
  sigma2_subject: 2
  sigma2_a_subject: 0.5
  sigma2_b_subject: 0.5
  effects_a: [[0, 0, 0], [-0.5, 0, 0.5]]
targets: [effect_a, effect_a_b, difference_a, difference_a_b, mean_a]
methods: [f_test, tukey, bonferroni, satterthwaite]
