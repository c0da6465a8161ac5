"""Examples as a user gives them: a label image, or a file of any kind that outlines objects."""

import os
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ..core.image import Image, sliceable
from ..core.notes import Note, errors_at
from ..foam.examples import Example, examples_of
from ..io.example_files import read_example_file
from ..io.seeds.shapes import Area

_LOOKED_AT = 1 << 20  # pixels, to tell labels from a picture


def read_examples(given: Any, image: Image) -> tuple[tuple[Example, ...], list[Note]]:
    """Their classes are not yet known, but a file may name them."""
    if given is None:
        return (), []
    if not isinstance(given, str | os.PathLike):
        return _from_labels(given, image), []
    place = f"Examples {os.fspath(given)}"
    with errors_at(place):
        labels, areas, notes = read_example_file(Path(given), image)
        examples = () if labels is None else _from_labels(labels, image)
    examples += tuple(_from_area(area, image) for area in areas)
    if not examples:
        notes.append(Note("no_examples", "The file outlines no objects."))
    return examples, [note.at(place) for note in notes]


def _from_labels(labels: Any, image: Image) -> tuple[Example, ...]:
    labels = replace(image.layout, shape=image.shape).fitting(sliceable(labels), "examples")
    _check_are_labels(labels)
    return examples_of(labels, image)


def _check_are_labels(labels: Any) -> None:
    """A picture would make an object of each pixel, and a map of classes one of the background."""
    middle = labels[tuple(length // 2 for length in labels.shape[:-2])]
    rows = np.asarray(middle[:: max(middle.size // _LOOKED_AT, 1)])
    left, right = rows[:, :-1], rows[:, 1:]
    n_changes = np.count_nonzero((left != right) & (left != 0) & (right != 0))
    if 2 * n_changes > np.count_nonzero(rows):
        cause = "The examples change from pixel to pixel, as a picture does."
    elif rows.all() and len(np.unique(rows)) <= 2 and labels.all():
        cause = "The examples cover every pixel, as a map of classes does."
    else:
        return
    raise ValueError(
        f"{cause} Give a label image in which each outlined object has its own number, and all "
        "else is 0."
    )


def _from_area(area: Area, image: Image) -> Example:
    frame, *corner = area.corner if "T" in image.label_axes else (0, *area.corner)
    pixels = area.pixels.reshape((1, *area.pixels.shape)[-len(corner) :])
    example = Example.at(frame, np.argwhere(pixels) + corner)
    return replace(example, class_name=area.name)
