"""The registry, and one family of methods per file."""
