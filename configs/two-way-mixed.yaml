# Every subject gets every treatment: multiple comparisons of equal treatment means.
model: "y ~ treatment + (1|subject) + (1|treatment:subject)"
replicates: 100000
scenarios: {n_treatment: [2, 3, 4, 6, 8], n_subject: [3, 10], J: 2, sigma2_subject: 2, sigma2_treatment_subject: 0.5}
targets: [difference_treatment, effect_treatment]
methods: [tukey, bonferroni, unadjusted, f_test]
figures: [{file: coverage.png, target: difference_treatment}]
