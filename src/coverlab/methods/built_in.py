"""Importing this registers every built-in method, in the order in which they are listed."""

from importlib import import_module

FAMILIES = (
    "exact",
    "linear",
    "pivotal",
    "likelihood",
    "profile",
    "resampling",
    "log_f",
    "tolerance",
    "group_means",
    "two_sample",
    "designs",
    "comparisons",
)

for family in FAMILIES:
    import_module(f"coverlab.methods.{family}")
