"""Importing this registers every built-in method, in the order in which they are listed and a tie is broken."""

from importlib import import_module

MODULES = (
    "components.satterthwaite",
    "components.wald",
    "components.mls",
    "components.exact",
    "components.f_test",
    "components.gpq",
    "one_way.bayesian",
    "one_way.wald_and_lrt",
    "one_way.profile",
    "one_way.parametric_bootstrap",
    "one_way.cluster_resampling",
    "one_way.log_f",
    "one_way.tolerance",
    "one_way.group_means",
    "two_sample",
    "designs.comparisons",
)

for module in MODULES:
    import_module(f"coverlab.methods.{module}")
