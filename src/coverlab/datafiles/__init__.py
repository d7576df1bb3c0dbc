"""From a user's file to columns. `analyze` and `summarize` share it."""
