"""How much each seed teaches. A stroke counts by its length, however broad the brush.

A dab lies on the worst error, which is the least typical of its class. Were it to count by its
area, it would overturn labels all over the image.
"""

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from ..core.arrays import Floats, Indices

# This share of the diameter of a disc of a stroke's area is taken off its length.
_ROUNDNESS = 0.88


def stroke_weights(pixels: Indices, values: NDArray[np.integer], shape: tuple[int, ...]) -> Floats:
    """For rising flat `pixels`. A stroke is a connected piece of one value within a slice."""
    if not len(pixels):
        return np.empty(0)
    y, x = np.divmod(pixels % (shape[-2] * shape[-1]), shape[-1])
    ends = []
    for dy, dx in ((0, 1), (1, -1), (1, 0), (1, 1)):
        wanted = pixels + (dy * shape[-1] + dx)
        found = np.searchsorted(pixels, wanted).clip(max=len(pixels) - 1)
        is_joined = (pixels[found] == wanted) & (values[found] == values)
        is_joined &= (y[found] == y + dy) & (x[found] == x + dx)
        ends.append([np.flatnonzero(is_joined), found[is_joined]])
    edges = np.hstack(ends)
    joins = sparse.csr_array((np.ones(edges.shape[1]), edges), shape=(len(pixels),) * 2)
    strokes = sparse.csgraph.connected_components(joins, directed=False)[1]
    areas = np.bincount(strokes)

    def means(terms: NDArray[np.number]) -> Floats:
        return np.bincount(strokes, terms) / areas

    v, u = y - means(y)[strokes], x - means(x)[strokes]
    vv, uu, vu = means(v * v), means(u * u), means(v * u)
    # The long axis of the ellipse with the same second moments; a pixel's own is 1/12.
    lengths = 4 * np.sqrt((vv + uu) / 2 + np.hypot((vv - uu) / 2, vu) + 1 / 12)
    return ((lengths - _ROUNDNESS * 2 * np.sqrt(areas / np.pi)) / areas)[strokes]
