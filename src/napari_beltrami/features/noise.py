"""Telling an image of nothing but noise."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..core.arrays import Flags

_SIDES = 2, 8  # of the blocks, for fine and for faint structure
_LEAST_BLOCKS = 30
_CHANCE = 5  # standard deviations
_PATTERN = 0.1  # what a camera's rows and columns may add to the variance


def is_noise(planes: Sequence[NDArray[Any]], valid: Flags) -> bool:
    """Whether blocks of each (Z, Y, X) plane differ only as much as their own pixels explain."""
    return all(_is_noise(plane, valid, side) for plane in planes for side in _SIDES)


def _is_noise(plane: NDArray[Any], valid: Flags, side: int) -> bool:
    depth, rows, columns = (n // own for n, own in zip(plane.shape, (1, side, side), strict=True))
    box = np.s_[:, : rows * side, : columns * side]
    shape = depth, rows, side, columns, side
    is_whole = valid[box].reshape(shape).all(axis=(2, 4))
    blocks = plane[box].reshape(shape).swapaxes(2, 3)[is_whole].astype(float)
    if len(blocks) < _LEAST_BLOCKS:
        return False
    with np.errstate(over="ignore", invalid="ignore"):
        between = blocks.mean(axis=(1, 2)).var(ddof=1) * side**2
        within = blocks.var(axis=(1, 2), ddof=1).mean()
        return bool(between <= within * (1 + _PATTERN + _CHANCE * np.sqrt(2 / len(blocks))))
