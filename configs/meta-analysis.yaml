# The meta-analysis simulation of Held, Hofmann and Pawel, for normal effects.
plugins: meta_analysis.py
model: meta
replicates: 20000
scenarios: {k: [3, 5, 10, 20, 50], large: [0, 1, 2], I2: [0, 0.3, 0.6, 0.9]}
methods:
  - {name: z, sweep: {tau2: [none, DL, REML]}}
  - {name: hartung_knapp, sweep: {tau2: [DL, REML]}}
figures: [{file: coverage.png, x: k, row: large, col: I2, where: {tau2: [DL, REML]}}]
