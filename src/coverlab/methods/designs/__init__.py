"""The statistics of balanced designs with several factors."""
