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
_CLUMP = 1.5  # a connected piece of so many times an object's size holds more than that object
_MOST_CLUMPED = 0.1  # of the class's pixels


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
    if every and _shows_no_clump(lessons):
        cause = (
            f"No example of label {label} touches another object, so some that do touch may be "
            "counted as one. Add a few examples that lie in clumps."
        )
        return [Note("doubtful_examples", cause)]
    return []


def _shows_no_clump(lessons: Sequence[Lesson]) -> bool:
    """Whether much of the class lies in clumps, and no example does."""
    sizes = []
    own_sizes = []
    for lesson in lessons:
        in_class = lesson.field.in_class
        pieces, _ = ndimage.label(in_class.reshape(in_class.shape[-lesson.field.ndim :]))
        counts = np.bincount(pieces[pieces > 0], minlength=1)
        sizes.append(counts)
        for example in lesson.examples:
            if example.is_object:
                own_sizes.append(example.pixels.sum())
                piece = np.bincount(pieces[example.box][example.pixels]).argmax()
                if example.is_sliced or counts[piece] > _CLUMP * own_sizes[-1]:
                    return False
    every = np.concatenate(sizes)
    return bool(every[every > _CLUMP * max(own_sizes)].sum() > _MOST_CLUMPED * every.sum())


def _is_hollow(pixels: Flags) -> bool:
    return bool(ndimage.binary_fill_holes(pixels).sum() > 2 * pixels.sum())


def _is_astray(example: Example, lesson: Lesson) -> bool:
    field = lesson.field
    under = field.in_class.reshape(field.in_class.shape[-field.ndim :])[example.box]
    return bool(np.mean(under[example.pixels]) < IN_CLASS)
