"""Measuring each label of a frame, a block at a time, so that it may lie on disk."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from dask.array.core import normalize_chunks, slices_from_chunks
from scipy import ndimage
from skimage.measure import regionprops

from ..core.arrays import Box, Flags, Floats
from ..core.image import Image
from ..core.progress import Fractions
from .numbering import around

_BLOCK_PIXELS = 1 << 22


@dataclass(frozen=True)
class Regions:
    """One row for each label that occurs, in rising order. Lengths are in pixels."""

    labels: list[int]
    pixels: Floats
    sums: Floats  # a column for each channel
    maxima: Floats
    centroids: Floats
    covariances: Floats  # of the pixels' positions
    touches_border: Flags

    @property
    def means(self) -> Floats:
        return self.sums / self.pixels[:, None]


def measure_regions(
    image: Image, frame: int, labels: Any, *, locate: bool, region: Any = None
) -> Fractions[Regions]:
    """`labels` are those of one frame. Without `locate`, which takes as long again, the
    centroids and covariances are 0. The `region`, of all frames, is 0 beyond its border."""
    shape, n_channels = image.layout.shape, image.layout.n_channels
    blocks = slices_from_chunks(normalize_chunks("auto", shape, _BLOCK_PIXELS, np.uint8))
    found: dict[int, list[_Piece]] = {}
    for done, block in enumerate(blocks):
        yield done / len(blocks)
        own = np.asarray(labels[block])
        corner = np.array([side.start for side in block])
        values = np.union1d(own, np.zeros(1, own.dtype))
        if len(values) == 1:
            continue
        pixels = np.asarray(image.data[image.key(frame, block)]).reshape(*own.shape, -1)
        cut = set() if region is None else set(own[_rim(region, image, frame, block)].tolist())
        for part in regionprops(np.searchsorted(values, own), cache=False):
            label = int(values[part.label])
            first, last = np.reshape(part.bbox, (2, -1)) + corner
            inside = pixels[part.slice][part.image].astype(float)
            points = part.coords + corner if locate else 0 * corner[None]
            with np.errstate(invalid="ignore"):  # of infinite pixels
                totals = inside.sum(axis=0), inside.max(axis=0)
            place = points.mean(axis=0), np.cov(points.T, bias=True)
            touches = bool((first == 0).any() or (last == shape).any()) or label in cut
            piece = _Piece(len(inside), *totals, *place, touches)
            found.setdefault(label, []).append(piece)
    rows = [_joined(found[label]) for label in sorted(found)]
    ndim = len(shape)
    shapes = (), (n_channels,), (n_channels,), (ndim,), (ndim, ndim), ()
    *columns, touching = (
        np.array([row[n] for row in rows], float).reshape(-1, *own) for n, own in enumerate(shapes)
    )
    counts, sums, maxima, centroids, covariances = columns
    return Regions(sorted(found), counts, sums, maxima, centroids, covariances, touching > 0)


def _rim(region: Any, image: Image, frame: int, block: Box) -> Flags:
    """The pixels of a block that have a neighbour outside the region."""
    window, inner = around(block, 1, image.layout.shape)
    outside = np.asarray(region[image.key(frame, window)]) == 0
    rim = ndimage.binary_dilation(outside) & ~outside if outside.any() else outside
    return np.asarray(rim[inner])


class _Piece(NamedTuple):
    """What one block holds of a region."""

    pixels: int
    sums: Floats
    maxima: Floats
    centroid: Floats
    covariance: Floats
    touches_border: bool


def _joined(pieces: list[_Piece]) -> _Piece:
    if len(pieces) == 1:
        return pieces[0]
    counts, sums, maxima, centroids, covariances, touches = map(np.array, zip(*pieces, strict=True))
    centroid = np.average(centroids, 0, counts)
    offsets = centroids - centroid
    covariance = np.average(covariances + offsets[:, None] * offsets[..., None], 0, counts)
    return _Piece(
        counts.sum(), sums.sum(0), maxima.max(0), centroid, covariance, bool(touches.any())
    )
