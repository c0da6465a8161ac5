"""A project's file and its autosave."""
