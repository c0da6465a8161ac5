"""The objects of the image on screen, by the same steps as in a batch."""

import zlib
from collections.abc import Collection
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..core.progress import Progress, Steps
from ..objects.contract import OBJECTS
from ..objects.table import Table
from .images import Counted, ProjectImage
from .project import Project


def split_from(labels: NDArray[Any], label: int, project: Project) -> object:
    """A digest that is equal for results which give the same objects of a class."""
    return zlib.crc32(np.packbits(labels == label).data), project.steps_for([label])


def measured_from(image: ProjectImage) -> object:
    """A value that is equal while the objects' table holds, the labels aside."""
    return dict(image.objects), [(layer.pixels, layer.name) for layer in image.layers], image.grid


def count_objects(
    image: ProjectImage, project: Project, classes: Collection[int], labels: NDArray[Any]
) -> Steps[Counted]:
    """Apply the project's steps to some classes of a result, which is (frames, *space)."""
    yield Progress("Splitting", 0)
    from ..workflow.runner import Run, find_objects  # loads numba, so it waits for the worker
    from .sources import pixels_of, with_edits

    source = with_edits(pixels_of(image, project.unused), image)
    recipe = replace(project.recipe, steps=project.steps_for(classes))
    # A model that the strokes alone teach has the channels that are in use.
    model = project.loaded and project.loaded.model
    model = model and replace(model, class_names={})
    labelled = Run(labels.reshape(source.image.shape))
    sets = (yield from find_objects(source, recipe, model, labelled)).objects
    shape = image.grid.array_shape
    sets = {
        n: replace(one, labels=np.asarray(one.labels).reshape(shape)) for n, one in sets.items()
    }
    digests = {label: split_from(labels, label, project) for label in classes}
    return Counted(sets, digests, measured_from(image))


def table_of(counted: Counted, label: int) -> Table:
    """The rows of one class."""
    table = counted.sets[OBJECTS].table
    return table.only(table["label"] == label)


def objects_of(counted: Counted, label: int) -> NDArray[Any]:
    """The objects of one class, as (frames, *space)."""
    every = counted.sets[OBJECTS]
    numbers = table_of(counted, label)["object"]
    if len(numbers) == len(every.table):
        return np.asarray(every.labels)
    return np.where(np.isin(every.labels, numbers), every.labels, 0)
