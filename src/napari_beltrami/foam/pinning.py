"""Laying the user's examples over the objects that were found, so that each keeps its pixels."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray
from skimage.measure import label as connected

from .examples import Example


def pinned(found: NDArray[np.int32], examples: Sequence[Example], label: int) -> NDArray[np.int32]:
    """The objects of one class. Those that lie mostly on examples, or on deleted ones, give way.

    Of examples that overlap, the later one holds.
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
    objects = _without_crumbs(objects, np.unique(found[taken]))

    continued = set[int]()
    for number, example in enumerate(examples, start=count + 1):
        is_own = example.is_object and example.label == label
        if example.is_sliced and is_own:
            other = _continuation(found, example)
            if other and other not in continued:
                continued.add(other)
                is_beyond = (found == other) & ~taken
                objects[is_beyond] = 0
                is_beyond[example.box[0]][example.pixels.any(axis=(1, 2))] = False
                objects[is_beyond] = number
        objects[example.box][example.pixels] = number * is_own
    return objects


def _continuation(found: NDArray[np.int32], example: Example) -> int:
    """The object that most of an example lies on, or 0."""
    counts = np.bincount(found[example.box][example.pixels])
    return int(counts.argmax())


def _without_crumbs(objects: NDArray[np.int32], touched: NDArray[np.int32]) -> NDArray[np.int32]:
    """Of each object that an example has bitten into, only the largest piece stays."""
    where = np.isin(objects, touched[touched > 0])
    if not where.any():
        return objects
    pieces = connected(objects * where)[where]
    sizes = np.bincount(pieces)[pieces]
    largest = np.zeros(objects.max() + 1, sizes.dtype)
    np.maximum.at(largest, objects[where], sizes)
    objects[where] *= sizes == largest[objects[where]]
    return objects
