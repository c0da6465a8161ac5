"""Files, saved models and tiles."""
