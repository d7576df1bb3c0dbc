"""Gauge R&R with few operators, and multiple comparisons."""

from common import ranges, run

ranges(run("gauge"), ["target", "method"], "coverage", "failure_rate")
ranges(run("two-way-mixed"), ["target", "method"], "coverage", "power")
