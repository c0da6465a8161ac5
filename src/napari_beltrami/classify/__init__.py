"""From seeds, or none, to each pixel's class probabilities."""
