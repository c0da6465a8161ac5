"""Laying the user's examples over the objects that were found, so that each keeps its pixels."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from .examples import Example
from .pieces import largest_pieces


def pinned(found: NDArray[np.int32], examples: Sequence[Example], label: int) -> NDArray[np.int32]:
    """The objects of one class. Those that lie mostly on examples, or on deleted ones, give way.

    Of examples that overlap, the later one holds. Outlines of one found object in several of its
    slices are that one object.
    """
    if not examples:
        return found
    count = int(found.max())
    taken = np.zeros(found.shape, bool)
    for example in examples:
        taken[example.box] |= example.pixels
    sizes = np.bincount(found.ravel(), minlength=count + 1)
    is_replaced = 2 * np.bincount(found[taken], minlength=count + 1) >= sizes
    objects = np.where(taken | is_replaced[found], 0, found)
    is_bitten = np.isin(objects, np.unique(found[taken]))  # and perhaps into crumbs
    objects = np.where(is_bitten, largest_pieces(objects * is_bitten), objects)

    continued = dict[int, tuple[int, Example]]()  # by found object: its number and first outline
    for number, example in enumerate(examples, start=count + 1):
        is_own = example.is_object and example.label == label
        if example.is_sliced and is_own:
            other = _continuation(found, example)
            if other and other not in continued:
                continued[other] = number, example
                objects[(found == other) & ~taken] = number
            if other and _is_behind(example, continued[other][1]):
                number = continued[other][0]
                for z in np.unique(example.points[:, 0]):
                    objects[z][(found[z] == other) & ~taken[z]] = 0
        objects[example.box][example.pixels] = number * is_own
    return objects


def _continuation(found: NDArray[np.int32], example: Example) -> int:
    """The object that most of an example lies on, or 0."""
    counts = np.bincount(found[example.box][example.pixels])
    return int(counts.argmax())


def _is_behind(example: Example, first: Example) -> bool:
    """Whether the two cover much the same place, seen along the stack."""
    own, other = ({*map(tuple, one.points[:, 1:].tolist())} for one in (example, first))
    return 2 * len(own & other) > min(len(own), len(other))
