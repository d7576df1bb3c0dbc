"""The one-way random-effects model."""
