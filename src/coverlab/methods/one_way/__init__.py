"""The statistics of the one-way model."""
