"""What to do next."""

import numpy as np
from napari.layers import Labels

from .overlays import quick_to_read
from .workspace import Workspace

NO_IMAGE = "Open an image, or try one from File > Open Sample > Beltrami."


def painted_range(seeds: Labels) -> tuple[int, int] | None:
    """The least and greatest painted label: (0, 0) for none, None if it is too slow to tell."""
    if not quick_to_read(seeds.data):
        return None
    painted = seeds.data[seeds.data != 0]
    return (int(np.min(painted)), int(np.max(painted))) if painted.size else (0, 0)


def missing_step(workspace: Workspace, *, one_will_do: bool) -> str | None:
    """What the user must do before there are seeds to run on, if anything."""
    if workspace.seeds is None:
        return "Press New seeds to start painting. Or set Components to segment without strokes."
    labels = painted_range(workspace.seeds)
    if labels == (0, 0):
        return "Paint a stroke or two on the background. Or set Components to do without strokes."
    if labels is not None and labels[0] == labels[1] and not one_will_do:
        if workspace.seeds.selected_label not in (0, labels[0]):
            return "Now paint a stroke or two on what you want to find."
        return "Press Next label, then paint on what you want to find."
    return None
