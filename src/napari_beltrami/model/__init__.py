"""The settings, the model, its file, and matching an image to it."""
