"""All that is known of an image before any stroke."""

from collections.abc import Generator
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage

from .._runtime import parallel_map
from .calibration import Calibration, calibrate_pixels, decorrelated, normalised, sample_pixels
from .filters import Volume
from .layout import Layout
from .pyramid import Pyramid, build_pyramid

SAMPLE_SIZE = 6000
_NEARBY = 4


@dataclass(frozen=True, eq=False)
class Scene:
    """`sample` holds the features of `sample_pixels`, a random draw of the valid pixels."""

    layout: Layout
    planes: NDArray[Any]
    valid: NDArray[np.bool_]
    calibration: Calibration
    pyramid: Pyramid
    sample_pixels: NDArray[np.int64]
    sample: Volume
    roughness: float

    def sample_nearby(self, directions: NDArray[np.float64]) -> Volume:
        """The features of a pixel a few steps from each of the sample's first n, in (3, n)
        `directions`."""
        pixels, shape = self.sample_pixels[: directions.shape[1]], self.valid.shape
        steps = directions * (np.array(shape) > 1)[:, None]
        steps *= (
            _NEARBY / (np.linalg.norm(steps, axis=0) + 1e-9) / np.array(self.layout.voxel)[:, None]
        )
        points = np.unravel_index(pixels, shape) + np.rint(steps).astype(int)
        nearby = np.ravel_multi_index(tuple(points), shape, mode="clip")
        return self.pyramid.sample(np.where(self.valid.flat[nearby], nearby, pixels))


def prepare_scene(
    layout: Layout, image: Any, mask: Any, features: Any, calibration: Calibration | None
) -> Generator[float, None, Scene]:
    """The calibration covers the image's channels, then the user's `features`."""
    planes = layout.planes(image)
    given = np.empty((0, *layout.volume_shape))
    if features is not None:
        given = np.moveaxis(np.asarray(features), -1, 0).reshape(-1, *layout.volume_shape)
    yield 0.02
    finite = np.ones(layout.volume_shape, bool)
    for plane in (*planes, *given):
        if plane.dtype.kind == "f":
            finite &= np.isfinite(plane)
    valid = finite if mask is None else finite & (np.asarray(mask).reshape(finite.shape) != 0)
    if calibration is None:
        groups = [sample_pixels(group, valid) for group in (planes, given) if len(group)]
        calibration = calibrate_pixels([np.concatenate(groups)])
    yield 0.05

    limits = zip((*planes, *given), calibration.low, calibration.high, strict=True)
    values = np.array(parallel_map(lambda arguments: normalised(*arguments), limits))
    yield 0.1
    if not finite.all():
        _fill_holes(values, finite)
    channels = decorrelated(values[: len(planes)])
    extra = values[len(planes) :].copy()
    del values
    steps = build_pyramid(channels, layout.voxel, extra)
    del channels, extra
    pyramid = yield from steps

    pixels = np.flatnonzero(valid)
    if len(pixels) > SAMPLE_SIZE:
        pixels = pixels[np.random.default_rng(0).choice(len(pixels), SAMPLE_SIZE, replace=False)]
    roughness = _roughness(pyramid.colours, pixels)
    return Scene(
        layout, planes, valid, calibration, pyramid, pixels, pyramid.sample(pixels), roughness
    )


def _fill_holes(values: Volume, finite: NDArray[np.bool_]) -> None:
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


def _roughness(colours: Volume, pixels: NDArray[np.int64]) -> float:
    """The mean squared difference of neighbours within a slice, on the rows and columns sampled."""
    if not len(pixels):
        return 0.0
    z, y, x = (axis[:256] for axis in np.unravel_index(pixels, colours.shape[1:]))
    steps = [np.diff(colours[:, z, y]), np.diff(colours.swapaxes(2, 3)[:, z, x])]
    return float(sum(np.square(s).sum() for s in steps) / max(sum(s[0].size for s in steps), 1))
