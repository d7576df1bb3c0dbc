"""The F test's power, and the chance of a negative estimate."""

from common import ranges, run

results = run("f-test")
summary = results.summary
summary["power"] = summary["power"].where(summary["size"].isna())
ranges(results, ["I", "J", "method"], "size", "power", "negative_rate")
