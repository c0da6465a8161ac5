"""Touching objects as a foam: their ground states, learned from a few examples."""
