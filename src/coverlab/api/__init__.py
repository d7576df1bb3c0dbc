"""The public functions and classes, one a file."""
