"""What a survey takes from each tile, and how the pieces are joined."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._runtime import finish
from ..imaging.calibration import Calibration, calibrate_pixels
from ..imaging.filters import Volume
from ..imaging.layout import Layout
from ..imaging.pyramid import Pyramid
from ..imaging.scene import Scene, prepare_scene
from ..imaging.strokes import Strokes
from .tiling import Box

# Learning takes far fewer. The limit is for seeds that are whole masks.
_MOST_STROKE_PIXELS_A_LABEL = 30_000


@dataclass(frozen=True, eq=False)
class Census:
    """`values` and `extremes` are (channels, pixels); the strokes' pixels count within the tile."""

    n_valid: int
    values: NDArray[np.float64]
    extremes: NDArray[np.float64]
    strokes: Strokes


def count_tile(
    geometry: dict[str, Any], drawn: NDArray[np.int64], image: Any, seeds: Any, mask: Any
) -> Census:
    layout = Layout.of(image, **geometry)
    planes = layout.planes(image).reshape(layout.n_channels, -1)
    valid = np.isfinite(planes).all(axis=0)
    if mask is not None:
        valid &= np.ravel(mask) != 0
    return Census(
        int(np.count_nonzero(valid)),
        planes[:, drawn[valid[drawn]]].astype(float),
        _extremes(planes[:, valid]).astype(float),
        thinned(Strokes.of(seeds, layout).within(valid)),
    )


def _extremes(pixels: NDArray[Any]) -> NDArray[Any]:
    if not pixels.size:
        return pixels
    return pixels[:, np.concatenate([pixels.argmin(axis=1), pixels.argmax(axis=1)])]


def calibration_of(censuses: Sequence[Census]) -> Calibration:
    extremes = _extremes(np.hstack([census.extremes for census in censuses]))
    return calibrate_pixels([*(census.values for census in censuses), extremes])


def thinned(strokes: Strokes) -> Strokes:
    order = np.argsort(strokes.values, kind="stable")
    _, firsts = np.unique(strokes.values[order], return_index=True)
    kept = np.zeros(len(order), bool)
    for members in np.split(order, firsts[1:]):
        kept[members[:: 1 + len(members) // _MOST_STROKE_PIXELS_A_LABEL]] = True
    return Strokes(strokes.pixels[kept], strokes.values[kept])


@dataclass(frozen=True, eq=False)
class Reading:
    """The features of `pixels`: a tile's share of the sample, then its strokes."""

    pixels: NDArray[np.int64]
    features: Volume
    nearby: Volume
    octaves: NDArray[np.int64]
    roughness: float


def read_features(
    geometry: dict[str, Any],
    calibration: Calibration,
    core: Box,
    ranks: NDArray[np.int64],
    directions: NDArray[np.float64],
    painted: NDArray[np.int64],
    image: Any,
    _seeds: Any,
    mask: Any,
) -> Reading:
    """`ranks` count the valid pixels of the core, and `painted` all its pixels."""
    layout = Layout.of(image, **geometry)
    scene = finish(prepare_scene(layout, image, mask, None, calibration))
    valid = scene.valid.reshape(layout.shape)[core]
    pixels = np.concatenate([np.flatnonzero(valid)[ranks], painted])
    point = zip(np.unravel_index(pixels, valid.shape), core, strict=True)
    in_window = np.ravel_multi_index([along + side.start for along, side in point], layout.shape)
    nearby = replace(scene, sample_pixels=in_window).sample_nearby(directions)
    pyramid = scene.pyramid
    return Reading(pixels, pyramid.sample(in_window), nearby, pyramid.octaves, scene.roughness)


def _unsorting(owners: NDArray[np.int64]) -> NDArray[np.int64]:
    """Where each pixel is found, once they are grouped by tile."""
    return np.argsort(np.argsort(owners, kind="stable"))


@dataclass(frozen=True, eq=False)
class Digest(Scene):
    """A scene of one row, whose pixels were picked from all over an image at `places`."""

    nearby: Volume
    places: NDArray[np.int64]

    @classmethod
    def of(
        cls,
        readings: Sequence[Reading],
        sizes: NDArray[np.int64],
        owners: NDArray[np.int64],
        n_sampled: int,
        places: Sequence[NDArray[np.int64]],
        layout: Layout,
        calibration: Calibration,
    ) -> "Digest":
        """`owners` gives the tile of each pixel, in the order that the row is to have."""
        order = _unsorting(owners)
        nearby = np.hstack([reading.nearby for reading in readings])
        features = np.hstack([reading.features for reading in readings])[:, order]
        octaves = readings[0].octaves
        levels = [features[octaves == octave, None, None] for octave in np.unique(octaves)]
        strides = np.ones((len(levels), 3), np.int64)
        return cls(
            layout=layout,
            planes=np.empty(0),
            valid=np.ones((1, 1, len(order)), bool),
            calibration=calibration,
            pyramid=Pyramid(tuple(map(np.ascontiguousarray, levels)), strides, layout.n_channels),
            sample_pixels=np.arange(n_sampled),
            sample=np.ascontiguousarray(features[:, :n_sampled]),
            roughness=float(np.average([reading.roughness for reading in readings], weights=sizes)),
            nearby=nearby.take(_unsorting(owners[:n_sampled]), axis=1),
            places=np.concatenate(places)[order],
        )

    def sample_nearby(self, directions: NDArray[np.float64]) -> Volume:
        """As the tiles found them, in the same directions."""
        return self.nearby[:, : directions.shape[1]]
