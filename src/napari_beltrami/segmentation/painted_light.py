"""Whether the strokes say that what looks like uneven light is the signal."""

from collections.abc import Iterator
from itertools import combinations, product
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..classify.draws import thinning
from ..core.arrays import Floats, Indices
from ..core.image import sliceable
from ..features.lighting import ChannelLight, Lighting

_N_SEEDS = 200  # of each label in each block, that are looked at
_BLOCK_SIDE = {2: 2048, 3: 160}  # by the number of axes; so much is read at once
_ALIKE = 0.2  # objects are of one kind if they differ by this share of their height


def is_painted_light(lighting: Lighting, pixels: Any, mask: Any, seeds: Any) -> bool:
    """Whether evening would make two labels alike, such as the top and the foot of a dome."""
    found = list(_painted(sliceable(pixels), mask, sliceable(seeds)))
    if not found:
        return False
    points, labels, values = (np.concatenate(own, axis=-1) for own in zip(*found, strict=True))
    places = lighting.places_of(points)
    for first, second in combinations(np.unique(labels), 2):
        pair = labels == first, labels == second
        differences = [
            _differences(light, own, places, pair)
            for light, own in zip(lighting.channels, values, strict=True)
        ]
        raw, evened = np.max(differences, axis=0)
        if evened <= 1 and raw > 2:
            return True
    return False


def _differences(
    light: ChannelLight | None, values: Floats, places: Floats, pair: tuple[Any, Any]
) -> tuple[float, float]:
    """Between two labels in one channel, before and after evening. Up to 1, they are alike."""
    raw = np.ptp([np.median(values[own]) for own in pair])
    if light is None:
        spread = sum(values[own].std() for own in pair)
        return 0.0, np.inf if raw > spread else 0.0
    levels = np.array([np.median(light.evened_at(values[own], places[:, own])) for own in pair])
    near = max(light.tolerance, _ALIKE * np.abs(levels - light.high).min())
    return raw / near, np.ptp(levels) / near


def _painted(pixels: Any, mask: Any, seeds: Any) -> Iterator[tuple[Indices, NDArray[Any], Floats]]:
    """Some valid seeds of each block: their (axes, n) indices, labels and (channels, n) values."""
    side = _BLOCK_SIDE[seeds.ndim]
    for corner in product(*(range(0, length, side) for length in seeds.shape)):
        box = tuple(slice(start, start + side) for start in corner)
        block = np.asarray(seeds[box])
        flat = np.flatnonzero(block > 0)
        if not len(flat):
            continue
        if mask is not None:
            flat = flat[np.asarray(mask[box]).flat[flat] != 0]
        flat = flat[thinning(block.flat[flat], flat, _N_SEEDS)]
        points = np.unravel_index(flat, block.shape)
        values = np.atleast_2d(np.asarray(pixels[box])[points].T).astype(float)
        is_finite = np.isfinite(values).all(axis=0)
        indices = np.array(points) + np.array(corner)[:, None]
        yield indices[:, is_finite], block[points][is_finite], values[:, is_finite]
