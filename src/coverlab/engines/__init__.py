"""From a study to tallies."""
