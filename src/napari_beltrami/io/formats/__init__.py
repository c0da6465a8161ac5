"""A reader for each format of image file."""
