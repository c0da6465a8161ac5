"""The user's work on an experiment, as plain data: images, seeds, classes and settings."""
