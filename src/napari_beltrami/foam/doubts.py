"""Noticing examples that would teach the wrong thing."""

from collections.abc import Sequence

import numpy as np
from scipy import ndimage

from ..core.arrays import Flags
from ..core.notes import Note
from .examples import Example, has_core
from .field import Lesson
from .objects import IN_CLASS

_LOOKED_AT = 30  # examples, at most


def notes_on_lessons(lessons: Sequence[Lesson], label: int) -> list[Note]:
    """The first fault that most of a class's examples have, if there is any."""
    every = [(own, lesson) for lesson in lessons for own in lesson.examples if own.is_object]
    some = every[:: -(-len(every) // _LOOKED_AT) or 1]
    slices = [own.widest_slice for own, _ in some]
    faults = {
        "are hollow, so rings are learned. If they are outlines, fill them in": [
            _is_hollow(pixels) for pixels in slices
        ],
        "are dots or lines. Each must cover a whole object": [
            not has_core(pixels) for pixels in slices
        ],
        "lie on another class, so few objects will be found. Paint their class inside each, and "
        "give the background the lowest label": [_is_astray(*pair) for pair in some],
    }
    for fault, is_faulty in faults.items():
        if 2 * sum(is_faulty) > len(some):
            return [Note("doubtful_examples", f"Most examples of label {label} {fault}.")]
    return []


def _is_hollow(pixels: Flags) -> bool:
    return bool(ndimage.binary_fill_holes(pixels).sum() > 2 * pixels.sum())


def _is_astray(example: Example, lesson: Lesson) -> bool:
    field = lesson.field
    under = field.in_class.reshape(field.in_class.shape[-field.ndim :])[example.box]
    return bool(np.mean(under[example.pixels]) < IN_CLASS)
