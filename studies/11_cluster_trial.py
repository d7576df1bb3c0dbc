"""Which analysis holds its level in a trial with few, unequal clusters?"""

from common import ranges, run

ranges(run("cluster-trial"), ["method", "J_cv"], "coverage", "failure_rate")
