"""Figures. Choosing them (`request`, `standard`) does not load Matplotlib."""
