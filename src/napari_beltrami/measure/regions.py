"""Measuring each label of a frame, a block at a time, so that it may lie on disk."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from dask.array.core import normalize_chunks, slices_from_chunks
from skimage.measure import regionprops

from ..core.arrays import Flags, Floats
from ..core.image import Image
from ..core.progress import Fractions

_BLOCK_PIXELS = 1 << 22


@dataclass(frozen=True)
class Regions:
    """One row for each label that occurs, in rising order. Lengths are in pixels."""

    labels: list[int]
    pixels: Floats
    means: Floats  # a column for each channel
    centroids: Floats
    touches_border: Flags


def measure_regions(image: Image, frame: int, labels: Any, *, locate: bool) -> Fractions[Regions]:
    """`labels` are those of one frame. Without `locate`, which takes as long again, the
    centroids are 0."""
    shape, n_channels = image.layout.shape, image.layout.n_channels
    blocks = slices_from_chunks(normalize_chunks("auto", shape, _BLOCK_PIXELS, np.uint8))
    sums: dict[int, Any] = {}
    for done, block in enumerate(blocks):
        yield done / len(blocks)
        own, corner = np.asarray(labels[block]), np.array([side.start for side in block])
        values = np.union1d(own, np.zeros(1, own.dtype))
        if len(values) == 1:
            continue
        pixels = np.asarray(image.data[image.key(frame, block)], float).reshape(*own.shape, -1)
        for region in regionprops(np.searchsorted(values, own), pixels, cache=False):
            first, last = np.reshape(region.bbox, (2, -1)) + corner
            touches = (first == 0).any() or (last == shape).any()
            centroid = region.centroid + corner if locate else 0 * corner
            with np.errstate(invalid="ignore"):  # of infinite pixels beside the region
                row = np.array([1, touches, *region.intensity_mean, *centroid])
            label = int(values[region.label])
            sums[label] = sums.get(label, 0) + region.num_pixels * row
    table = np.reshape([sums[label] for label in sorted(sums)], (-1, 2 + n_channels + len(shape)))
    means, centroids = np.hsplit(table[:, 2:] / table[:, :1], [n_channels])
    return Regions(sorted(sums), table[:, 0], means, centroids, table[:, 1] > 0)
