"""Do unweighted sums of squares keep their level?"""

from common import ranges, run

ranges(run("imbalance"), ["sizes", "target", "method"], "coverage")
