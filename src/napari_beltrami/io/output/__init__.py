"""Writing labels, ground states and tables."""
