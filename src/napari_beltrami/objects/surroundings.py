"""What the other labels say about the pixels around a class."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage
from skimage.measure import label as connected

from ..core.arrays import Flags

_LEAST_COMPACTNESS = 0.4  # against a square of the same outline; a wall has less


class Surroundings(NamedTuple):
    inner: Flags | None = None  # of other classes that lie within the objects, as foci do
    walls: Flags | None = None
    beyond: Flags | None = None  # outside the region, where objects go on as beyond the image


def surroundings_of(labels: NDArray[Any], label: int, walls: int | None) -> Surroundings:
    is_wall = np.zeros(labels.shape, bool) if walls is None else labels == walls
    inner = _inner(labels, labels == label)
    return Surroundings(inner & ~is_wall, is_wall, labels == 0)


def _inner(labels: NDArray[Any], mask: Flags) -> Flags:
    """The pieces of other classes that the mask encloses, or compact ones that it nearly does.

    The class that lies around the objects is never inner: its pieces are gaps between them.
    """
    is_other = ~mask & (labels != 0)
    others = labels[is_other]
    if not len(others) or others.min() == others.max():
        return np.zeros(mask.shape, bool)
    filled = ndimage.binary_fill_holes(mask)
    around = labels[ndimage.binary_dilation(filled) & ~filled & is_other]
    values, counts = np.unique(around if len(around) else others.min(), return_counts=True)
    is_other &= labels != values[counts.argmax()]

    pieces = connected(labels * is_other, connectivity=1)
    sizes = np.bincount(pieces.ravel())
    outline = np.zeros(len(sizes))
    on_mask = np.zeros(len(sizes))
    for axis in range(mask.ndim):
        own, inside = pieces.swapaxes(0, axis), mask.swapaxes(0, axis)
        is_edge = own[:-1] != own[1:]
        for here, there in (np.s_[:-1], np.s_[1:]), (np.s_[1:], np.s_[:-1]):
            outline += np.bincount(own[here][is_edge], minlength=len(sizes))
            on_mask += np.bincount(own[here][is_edge], inside[there][is_edge], len(sizes))
    sides = (outline / (2 * mask.ndim)) ** (1 / (mask.ndim - 1))
    is_compact = sizes >= _LEAST_COMPACTNESS * sides**mask.ndim
    is_hugged = is_other & (2 * on_mask > outline)[pieces]
    inner = is_other & filled | is_hugged & is_compact[pieces]
    # Crowded foci merge into any shape, but the others show what their class is.
    for label in np.unique(labels[inner]):
        own = labels == label
        if 2 * np.count_nonzero(inner & own) > np.count_nonzero(own):
            inner |= is_hugged & own
    return np.asarray(inner)
