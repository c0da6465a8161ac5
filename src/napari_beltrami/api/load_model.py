"""`load_model`: from a model's own file, or from a project."""

import os
import warnings
from pathlib import Path

from ..core.progress import finish
from ..model.model import Model
from ..project.loading import find_model


def load_model(path: str | os.PathLike[str]) -> Model:
    """Load a saved model, to pass as `model` to `segment` or `segment_tiled`.

    Parameters
    ----------
    path : path
        A model's file, or a project's. If a project's strokes are newer than its model, the model
        is fitted again, which needs the painted images. Files are then read as those were, with
        their corrected pixel size and axes. Notes come as warnings.

    Returns
    -------
    Model

    Raises
    ------
    ValueError
        If the file is damaged, is no model, or comes from a newer release.
    """
    model, notes = finish(find_model(Path(path)))
    for note in notes:
        warnings.warn(str(note), stacklevel=2)
    return model
