"""Non-normal effects and the ICC."""

from common import ranges, run

ranges(run("non-normal"), ["distribution_b", "method"], "coverage")
