"""A small picture of an image with its outlines, and two measures of its quality."""

import io
import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import PIL.Image
from numpy.typing import NDArray
from scipy import ndimage

from ..core.arrays import Floats
from ..core.image import Image
from ..core.layout import Layout
from ..features.extraction import FeatureExtractor
from ..model.matching import saturated_share

SIDE = 320
_CLOSE_UP = 768  # the side of the middle part in which the quality is measured
# Okabe and Ito's colours, which stay apart for colour-blind readers.
_COLOURS = (
    (0, 158, 115), (240, 228, 66), (86, 180, 233), (213, 94, 0), (204, 121, 167), (0, 114, 178),
    (230, 159, 0),
)  # fmt: skip
_CHANNEL_COLOURS = np.array([(1, 0, 1), (0, 1, 0), (0, 0.6, 1), (1, 0.6, 0)])


class Thumbnail(NamedTuple):
    jpeg: bytes
    size: tuple[int, int]  # width and height
    place: str  # which frame and slice it shows
    sharpness: float  # the contrast between neighbours, over that at a few pixels
    saturated: float


def colour_of(label: int) -> tuple[int, int, int]:
    return _COLOURS[(label - 1) % len(_COLOURS)]


def make_thumbnail(image: Image, labels: Any, objects: Any, classes: Sequence[int]) -> Thumbnail:
    """Of the middle frame and slice. With `objects`, only their outlines are drawn."""
    lead = {axis: n // 2 for axis, n in zip(image.label_axes[:-2], image.shape, strict=False)}
    place = ", ".join(f"{'frame' if axis == 'T' else 'slice'} {n}" for axis, n in lead.items())
    shape = image.shape[-2:]
    sides = np.array(image.layout.voxel[-2:])
    step = max(math.ceil(max(shape) / (4 * SIDE)), 1)
    plane = tuple(lead.values())
    thinned = (*lead.values(), *[slice(None, None, step)] * 2)
    extent = np.multiply(shape, sides)
    height, width = (extent * SIDE / extent.max()).round().clip(1).astype(int).tolist()
    pixels = np.asarray(image.data[thinned], float)
    shown = _shown(pixels.reshape(*pixels.shape[:2], -1), is_rgb=image.layout.n_channels == 3)
    picture = np.array(PIL.Image.fromarray(shown).resize((width, height)))

    def shrunk(array: Any) -> NDArray[Any]:
        own = np.asarray(array[thinned])
        rows, columns = (
            ((np.arange(n) + 0.5) * m / n).astype(int)
            for n, m in zip((height, width), own.shape, strict=True)
        )
        return own[np.ix_(rows, columns)]

    own = shrunk(labels)
    regions = own if objects is None else shrunk(objects)
    is_outline = (
        regions != ndimage.minimum_filter(regions, footprint=[[0, 1, 0], [1, 1, 1], [0, 1, 0]])
    ) & (regions > 0)
    for label in classes or np.unique(own[is_outline]).tolist():
        picture[is_outline & (own == label)] = colour_of(label)
    file = io.BytesIO()
    PIL.Image.fromarray(picture).save(file, "JPEG", quality=60, optimize=True)
    middle = [slice(max((n - _CLOSE_UP) // 2, 0), (n + _CLOSE_UP) // 2) for n in shape]
    close_up = FeatureExtractor(image.data[(*plane, *middle)], _flat(image))
    return Thumbnail(file.getvalue(), (width, height), place, *_quality(close_up))


def _flat(image: Image) -> Layout:
    return Layout.of(image.data[(0,) * (len(image.shape) - 2)], image.channel_axis, None)


def _quality(image: FeatureExtractor) -> tuple[float, float]:
    sample = image.intensities()
    if not len(sample):
        return 1.0, 0.0
    sharpness = sample.graininess(0.25)
    return sharpness if math.isfinite(sharpness) else 1.0, saturated_share(sample)


def _shown(pixels: Floats, *, is_rgb: bool) -> NDArray[np.uint8]:
    """Each image gets its own contrast. Three channels share theirs, which keeps their hues."""
    finite = pixels[np.isfinite(pixels).all(axis=-1)]
    if not len(finite):
        return np.zeros((*pixels.shape[:2], 3), np.uint8)
    low, high = np.percentile(finite, (0.1, 99.8), axis=None if is_rgb else 0)
    levels = np.nan_to_num((pixels - low) / np.where(high > low, high - low, 1)).clip(0, 1)
    if not is_rgb:
        count = pixels.shape[-1]
        colours = np.ones((1, 3)) if count == 1 else np.resize(_CHANNEL_COLOURS, (count, 3))
        levels = (levels[..., None] ** 0.75 * colours).max(axis=-2)
    return (255 * levels).astype(np.uint8)
