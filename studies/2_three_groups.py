"""Three groups of six: frequentist against Bayesian."""

from common import ranges, run

ranges(run("three-groups"), ["target", "method"], "coverage")
