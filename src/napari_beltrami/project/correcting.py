"""Adding examples to an image, and taking them back."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..foam.examples import Example, pieces_of
from .gestures import Trail
from .kept_examples import numbered_in
from .rle import RunLengths


def laid_over(earlier: Sequence[Example], later: Sequence[Example]) -> list[Example]:
    """All the examples, without overlaps. A later one replaces what it lies on, in any class."""
    kept = []
    for example in earlier:
        rest = example.pixels.copy()
        for other in later:
            if other.frame == example.frame and (part := other.within(example.box)):
                rest[part.box] &= ~part.pixels
        if rest.sum() == example.pixels.sum():
            kept.append(example)
        elif not example.is_object and rest.any():
            kept.append(example.part(rest))
        elif 2 * rest.sum() > example.pixels.sum():
            pieces = pieces_of(example.part(rest))
            kept.append(max(pieces, key=lambda piece: piece.pixels.sum()))
    return [*kept, *later]


def example_at(examples: Sequence[Example], objects: NDArray[Any], trail: Trail) -> Example:
    """The one that was clicked on, or else the one that the clicked object goes on from."""
    point = trail.points[0]
    own = [example for example in examples if example.frame == trail.frame]
    found = [one for one in own if one.within(tuple(slice(at, at + 1) for at in point))]
    frame = objects[trail.frame]
    if not found and ((point >= 0) & (point < frame.shape)).all() and frame[tuple(point)]:
        found = [one for one in own if (frame[one.box][one.pixels] == frame[tuple(point)]).all()]
    if not found:
        raise ValueError("Click inside a white or red outline.")
    return found[0]


def examples_of_edited(edited: RunLengths, in_class: NDArray[Any], label: int) -> list[Example]:
    """The examples that keep a class's objects as they were edited in version 1."""
    examples = numbered_in(edited)
    for frame, rest in enumerate(in_class & (edited.dense() == 0)):
        if rest.any():
            deleted = replace(Example.at(frame, np.argwhere(rest)), is_object=False)
            examples += pieces_of(deleted)
    return [replace(example, label=label) for example in examples]
