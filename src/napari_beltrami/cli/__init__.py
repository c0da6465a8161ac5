"""The command `napari-beltrami`."""

from .commands import main

__all__ = ["main"]
