"""All that is known of an image before any stroke."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage

from ..core.arrays import Flags, Floats, Indices, Singles, as_array
from ..core.layout import Layout
from ..core.progress import Fractions
from ..core.runtime import parallel_map
from .normalisation import Normalisation, decorrelated, normalised, sample_values
from .padding import has_padding
from .pyramid import FeaturePyramid, build_pyramid

SAMPLE_SIZE = 6000
_NEARBY = 4


class FeatureSource(Protocol):
    """What fitting needs of an image's features, be they held whole or gathered over tiles."""

    layout: Layout
    normalisation: Normalisation
    n_valid: int
    roughness: float
    sample: Singles  # (features, n), of the pixels that `draw_sample` chose

    def at(self, pixels: Indices) -> Singles:
        """The features at flat indices."""

    def nearby(self, directions: Floats) -> Singles:
        """The features a few steps from each of the sample's first n, in (3, n) `directions`."""


def draw_sample(n_valid: int) -> Indices:
    if n_valid <= SAMPLE_SIZE:
        return np.arange(n_valid)
    return np.random.default_rng(0).choice(n_valid, SAMPLE_SIZE, replace=False)


class ImageFeatures:
    """A `FeatureSource` that holds the features of every pixel."""

    def __init__(
        self, image: "FeatureExtractor", normalisation: Normalisation, pyramid: FeaturePyramid
    ) -> None:
        self.layout, self.planes, self.valid = image.layout, image.planes, image.valid
        self.normalisation, self.pyramid = normalisation, pyramid
        self.n_valid = int(np.count_nonzero(self.valid))
        self.sample_pixels = np.flatnonzero(self.valid)[draw_sample(self.n_valid)]
        self.sample = self.at(self.sample_pixels)
        self.roughness = _roughness(pyramid.colours, self.sample_pixels)

    def at(self, pixels: Indices) -> Singles:
        return self.pyramid.sample(pixels)

    def nearby(self, directions: Floats, pixels: Indices | None = None) -> Singles:
        pixels = self.sample_pixels[: directions.shape[1]] if pixels is None else pixels
        shape, voxel = self.valid.shape, np.array(self.layout.voxel)
        steps = directions * (np.array(shape) > 1)[:, None]
        steps *= _NEARBY / (np.linalg.norm(steps, axis=0) + 1e-9) / voxel[:, None]
        points = np.unravel_index(pixels, shape) + np.rint(steps).astype(int)
        nearby = np.ravel_multi_index(tuple(points), shape, mode="clip")
        return self.at(np.where(self.valid.flat[nearby], nearby, pixels))


class FeatureExtractor:
    """One frame or tile. It loads nothing until asked, and keeps its last features."""

    def __init__(
        self,
        image: Any,
        channel_axis: int | None,
        spacing: Any,
        mask: Any = None,
        given: Any = None,
    ) -> None:
        self._image = as_array(image)
        self.layout = layout = Layout.of(self._image, channel_axis, spacing)
        self._mask = None if mask is None else layout.fitting(mask, "mask")
        self._given = None if given is None else layout.fitting_features(given)
        self.n_given = 0 if self._given is None else int(self._given.shape[-1])
        self.kept: ImageFeatures | None = None

    @cached_property
    def planes(self) -> list[NDArray[Any]]:
        """The channels, then the user's own features, each as (Z, Y, X)."""
        given = () if self._given is None else np.moveaxis(np.asarray(self._given), -1, 0)
        shape = self.layout.volume_shape
        return [*self.layout.planes(self._image), *(plane.reshape(shape) for plane in given)]

    @cached_property
    def _finite(self) -> Flags:
        finite = np.ones(self.layout.volume_shape, bool)
        for plane in self.planes:
            if plane.dtype.kind == "f":
                finite &= np.isfinite(plane)
        return finite

    @cached_property
    def valid(self) -> Flags:
        """The pixels to segment."""
        if self._mask is None:
            return self._finite
        return self._finite & (np.asarray(self._mask).reshape(self._finite.shape) != 0)

    @cached_property
    def is_padded(self) -> bool:
        return has_padding(self.planes[: self.layout.n_channels], self.valid)

    def values(self, where: Any) -> NDArray[Any]:
        return np.stack([plane[where] for plane in self.planes])

    @cached_property
    def normalisation(self) -> Normalisation:
        return shared_normalisation([self])

    def extract(self, normalisation: Normalisation) -> Fractions[ImageFeatures]:
        if self.kept is None or self.kept.normalisation != normalisation:
            self.kept = None
            limits = zip(self.planes, normalisation.low, normalisation.high, strict=True)
            values = np.array(parallel_map(lambda arguments: normalised(*arguments), limits))
            yield 0.05
            if not self._finite.all():
                _fill_holes(values, self._finite)
            channels, given = np.split(values, [self.layout.n_channels])
            steps = build_pyramid(decorrelated(channels), self.layout.voxel, given.copy())
            del values, channels, given
            self.kept = ImageFeatures(self, normalisation, (yield from steps))
        return self.kept


def shared_normalisation(images: Sequence[FeatureExtractor]) -> Normalisation:
    return Normalisation.of([sample_values(image.values(image.valid)) for image in images])


def _fill_holes(values: Singles, finite: Flags) -> None:
    """Give each non-finite pixel its nearest finite value, so that it makes no false edge."""
    if not finite.any():
        values[:] = 0
        return
    (holes,) = ndimage.find_objects((~finite).view(np.uint8))
    box = tuple(slice(max(side.start - 1, 0), side.stop + 1) for side in holes)
    nearest = ndimage.distance_transform_edt(
        ~finite[box], return_distances=False, return_indices=True
    )
    for plane in values:
        plane[box] = plane[box][tuple(nearest)]


def _roughness(colours: Singles, pixels: Indices) -> float:
    """The mean squared difference of neighbours within a slice, on the rows and columns sampled."""
    if not len(pixels):
        return 0.0
    z, y, x = (axis[:256] for axis in np.unravel_index(pixels, colours.shape[1:]))
    steps = [np.diff(colours[:, z, y]), np.diff(colours.swapaxes(2, 3)[:, z, x])]
    return float(sum(np.square(s).sum() for s in steps) / max(sum(s[0].size for s in steps), 1))
