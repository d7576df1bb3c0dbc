"""The law that `gpq` and the Bayesian methods share in the one-way model, and its quantiles."""
