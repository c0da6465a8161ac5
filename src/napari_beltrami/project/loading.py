"""`load_model`: from a model's own file, or from a project."""

import os
import warnings
from pathlib import Path

from ..core.notes import Note, errors_at
from ..core.progress import Steps, finish
from ..io.model_file import read_model
from ..segmentation.model import Model
from .project import SUFFIX
from .project_file import open_project
from .teachers import Teachers, named


def load_model(path: str | os.PathLike[str]) -> Model:
    """Load a saved model, to pass as `model` to `segment` or `segment_tiled`.

    Parameters
    ----------
    path : path
        A model's file, or a project's. If a project's strokes are newer than its model, the model
        is fitted again, which needs the painted images. Notes come as warnings.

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


def find_model(path: Path) -> Steps[tuple[Model, list[Note]]]:
    if path.suffix.lower() != SUFFIX:
        return read_model(path), []
    project = open_project(path)
    teachers = Teachers.of_project(project)
    with errors_at(str(path)):
        fitted = yield from teachers.fit(project.fitted, may_lack=False)
    return named(fitted.model, project), [*teachers.notes, *fitted.notes]
