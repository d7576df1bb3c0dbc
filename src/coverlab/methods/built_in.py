"""Importing this registers every built-in method, in the order in which they are listed and a tie is broken."""

from importlib import import_module

from coverlab.plugins.catalog import put_in_order

MODULES = (
    "components.satterthwaite",
    "components.wald",
    "components.mls",
    "components.exact",
    "components.f_test",
    "components.gpq",
    "one_way.bayesian",
    "mixed.wald",
    "mixed.likelihood_ratio",
    "mixed.bootstrap",
    "one_way.cluster_resampling",
    "one_way.log_f",
    "one_way.tolerance",
    "one_way.group_means",
    "two_sample",
    "designs.comparisons",
    "mixed.small_samples",
    "mixed.least_squares",
    "mixed.cluster_means",
    "mixed.sandwich",
)

for module in MODULES:
    import_module(f"coverlab.methods.{module}")
put_in_order([f"coverlab.methods.{module}" for module in MODULES])
