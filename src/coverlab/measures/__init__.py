"""From intervals to scores, tallies, measures and verdicts."""
