"""The methods that serve any model with mean squares, each declared once."""
