# A coverage study. `coverlab check FILE` shows what it would do; `coverlab run FILE` does it.
name: NAME
seed: 1
replicates: 10000       # the Monte Carlo error of a 95% coverage is then 0.002
level: 0.95             # or a list

scenarios:              # every combination; a list of such grids is their union
  I: [3, 10]            # groups
  J: [2, 6]             # values in each group
  sigma2_b: [0.1, 0.5, 1, 4]  # or icc; a range is {from: 0.01, to: 10, steps: 30, scale: log}
  sigma2_w: 1

targets: [sigma2_b, icc]

methods:                # `coverlab methods` lists them; each runs on the targets that it supports
  - exact
  - mls
  - satterthwaite
  - gpq
  # - {name: mls, label: mls_truncated, targets: [sigma2_b], options: {truncate: true}}

# null_values: {icc: 0.6}   # for power; the default is 0
# keep_replicates: true     # also store every interval
# plugins: [my_methods.py]  # your own methods, relative to this file
