engine: auto  # integrate where possible, else simulate
scenarios: {I: [3, 10, 30], J: [2, 6], icc: [0.02, 0.1, 0.2, 0.35, 0.5, 0.7, 0.9]}
targets: [sigma2_b]
methods: [mls, bayes_jeffreys, satterthwaite, wald, profile]
labels: {mls: Graybill–Wang, bayes_jeffreys: Jeffreys, satterthwaite: Satterthwaite, wald: Wald, profile: Profile}
figures:
  - {file: coverage.pdf, xlabel: Intraclass correlation, ylim: [0.6, 1.01], colors: {mls: black}}
tables:
  - file: coverage.tex
    measure: [coverage, median_width]
    methods: [mls, wald, profile]
    where: {J: 6, icc: [0.1, 0.5, 0.9]}
    percent: true
    digits: [1, 2]
    caption: Intervals for the between-group variance.
