"""A between variance near 0."""

from common import ranges, run

ranges(run("near-zero"), ["sigma2_b", "method"], "coverage", "failure_rate", "median_width")
