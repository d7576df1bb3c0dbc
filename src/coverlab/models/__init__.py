"""Parameters, targets, truths and data."""
