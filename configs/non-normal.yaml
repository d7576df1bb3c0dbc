# What does non-normality do to intervals for the ICC?
replicates: 4000
scenarios: {I: [10, 30, 100], J: 5, icc: 0.5, distribution: [uniform, normal, t(5), laplace, chi2(1)]}
targets: [icc]
methods: [exact, burch, jackknife, {name: cluster_bootstrap, label: bootstrap_t, options: {type: t, resamples: 399}}]
figures: [{file: coverage.png, x: distribution_b}]
