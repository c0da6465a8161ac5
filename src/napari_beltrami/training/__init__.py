"""Gathering training data from frames, tiles and images, and fitting a model to it."""
