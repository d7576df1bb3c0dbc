# A precision experiment: two runs a day, two values a run.
model: "y ~ (1|day/run)"
scenarios: {n_day: [5, 10, 20], n_run: 2, J: 2, sigma2_day: [0.1, 0.5, 2], sigma2_day_run: 0.5}
targets: [sigma2_day, sigma2_total, mu]
methods: [mls, satterthwaite, exact]
