"""How the objects of a stack dim with depth."""

import numpy as np
from numpy.polynomial import Polynomial

from ..core.arrays import Floats

_LEAST_PATCHES, _LEAST_SLICES = 8, 6
# This share of the slices must lie on a smooth fall, within that share of all the fall.
_MOST_SLICES, _NEAR = 0.7, 0.1


def depth_profile(
    heights: Floats, places: Floats, clear: float, dim: float
) -> tuple[Floats, Floats] | None:
    """Places along Z and the contrast at each, of at most 1. None unless it falls below `dim`.

    `heights` are those of (Z, Y, X) patches above the background, and objects exceed `clear`.
    A step from bright objects to dim ones is biology, and so is one layer that fades out.
    """
    is_object = heights > clear
    slices = np.flatnonzero(is_object.sum(axis=(1, 2)) >= _LEAST_PATCHES)
    if len(slices) < _LEAST_SLICES:
        return None
    tops = np.array([np.quantile(heights[n][is_object[n]], 0.9) for n in slices])
    along, logs = places[slices], np.log(tops)

    # The median slope ignores slices that only graze their objects.
    first, second = np.triu_indices(len(slices), 1)
    slope = np.median((logs[first] - logs[second]) / (along[first] - along[second]))
    fall = abs(slope) * np.ptp(along)
    offsets = logs - slope * along
    is_on = np.abs(offsets - np.median(offsets)) < _NEAR * fall
    if fall < -np.log(dim) or is_on.mean() < _MOST_SLICES:
        return None

    levels = np.interp(places, along[is_on], tops[is_on])
    is_core = (heights > levels[:, None, None] / 2)[slices[is_on][0] : slices[is_on][-1] + 1]
    dimmest = is_core[-1 if slope < 0 else 0]
    if is_core.all(axis=0).sum() > dimmest.sum() / 2:  # the same objects, all the way through
        return None
    smooth = Polynomial.fit(along[is_on], logs[is_on], 2)(along[is_on])
    return along[is_on], np.exp(smooth - smooth.max())
