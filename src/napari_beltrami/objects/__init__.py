"""Objects, the steps that make and change them, and their tables."""
