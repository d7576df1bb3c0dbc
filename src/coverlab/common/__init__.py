"""What every layer may use: errors, checks on values, text, and the names of columns."""
