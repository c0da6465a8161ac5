"""Time series, files and batches, for the dock and the command alike."""
