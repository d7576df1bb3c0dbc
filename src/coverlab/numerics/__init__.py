"""Roots, tables and distributions. Imports nothing else from the package."""
