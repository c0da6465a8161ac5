"""The public functions for images, each in a module of its name."""
