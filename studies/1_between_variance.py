"""Which interval for the between-group and the total variance?"""

from common import ranges, run

ranges(run("between-variance"), ["target", "method"], "coverage", "failure_rate")
