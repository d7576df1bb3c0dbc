"""Measures, and the files that hold them."""
