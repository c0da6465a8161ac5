"""The learners, which turn seeds, or none, into each pixel's class probabilities."""
