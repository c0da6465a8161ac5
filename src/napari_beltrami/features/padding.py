"""Recognising the constant margin that stitching or registration leaves around an image."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage

from ..core.arrays import Flags

_MOST_SIDE = 512  # of the part of the pixels that is looked at
_LEAST_SHARE = 0.01


def has_padding(planes: Sequence[NDArray[Any]], valid: Flags) -> bool:
    """From the middle slice of (Z, Y, X) channels.

    A clipped background is constant too, but its outline is ragged, and it recurs as specks.
    """
    step = -(-max(valid.shape[1:]) // _MOST_SIDE)
    where = (len(valid) // 2, slice(None, None, step), slice(None, None, step))
    pixels, inside = np.stack([plane[where] for plane in planes], axis=-1), valid[where]
    if min(inside.shape) < 16:
        return False
    candidates = set()
    for side in (pixels[0], pixels[-1], pixels[:, 0], pixels[:, -1]):
        is_repeated = (side[1:] == side[:-1]).all(axis=-1)
        runs = np.flatnonzero(ndimage.binary_erosion(is_repeated, np.ones(len(side) // 8)))
        candidates |= {tuple(value) for value in side[runs].tolist()}
    return any(_is_padding((pixels == value).all(axis=-1), pixels, inside) for value in candidates)


def _is_padding(flat: Flags, pixels: NDArray[Any], inside: Flags) -> bool:
    solid = ndimage.binary_opening(flat, np.ones((2, 2)))
    numbered, _ = ndimage.label(solid)
    on_border = np.concatenate([numbered[[0, -1]].ravel(), numbered[:, [0, -1]].ravel()])
    margin = solid & np.isin(numbered, on_border)
    rest = inside & ~margin
    if (margin & inside).mean() < _LEAST_SHARE or rest.mean() < _LEAST_SHARE:
        return False
    is_varied = (pixels[:, 1:] != pixels[:, :-1]).any(axis=-1)
    if flat[rest].mean() > 0.02 or is_varied[rest[:, 1:]].mean() < 0.3:
        return False
    bends = []
    for turned in (margin, margin[:, ::-1], margin.T, margin.T[:, ::-1]):
        depth = np.argmin(turned, axis=1)  # 0 too where the whole row is margin
        bends.append(np.abs(np.diff(depth, 2))[depth[1:-1] > 0])
    # Padding is cut off along straight lines; a sky or a background follows the objects.
    every = np.concatenate(bends)
    return bool(len(every) and np.mean(every == 0) > 0.3 and np.mean(every <= 1) > 0.9)
