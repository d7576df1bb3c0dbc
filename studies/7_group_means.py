"""Shrinkage against the pre-test."""

from common import ranges, run

ranges(run("group-means"), ["I", "method"], "rmse", "coverage")
