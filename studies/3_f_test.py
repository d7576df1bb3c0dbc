"""The F test's power, and the chance of a negative estimate."""

from common import ranges, run

ranges(run("f-test"), ["I", "J", "method"], "power", "negative_rate")
