"""Keeping a project and the viewer's layers alike."""
