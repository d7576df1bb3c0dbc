"""Importing this registers every built-in method."""

from coverlab.methods import exact, linear, pivotal

__all__ = ["exact", "linear", "pivotal"]
