"""Importing this registers every built-in method, in the order in which they are listed."""

from importlib import import_module

FAMILIES = (
    "one_way.pivots",
    "components.linear",
    "one_way.pivotal",
    "one_way.wald_and_lrt",
    "one_way.profile",
    "one_way.resampling",
    "one_way.log_f",
    "one_way.tolerance",
    "one_way.group_means",
    "two_sample",
    "designs.intervals",
    "designs.comparisons",
)

for family in FAMILIES:
    import_module(f"coverlab.methods.{family}")
