"""Gathering over tiles what fitting needs of an image that is too large to see at once.

Two passes find the values, and then the features, of the very pixels that `segment` would draw,
so the model comes out nearly the same. A pixel is named by its flat index in the chosen frames.
"""

import math
from collections.abc import Sequence
from contextlib import closing
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..classify.seeds import Seeds, thinning
from ..classify.training_set import MOST_EXAMPLES_A_CLASS
from ..core.arrays import Box, Floats, Indices, Singles
from ..core.layout import Layout
from ..core.progress import Fractions, Steps, finish, within
from ..features.extraction import FeatureExtractor, draw_sample
from ..features.normalisation import Normalisation, draw_for_percentiles, extremes
from ..segmentation.preparation import choose_label_values
from ..segmentation.seeded_image import SeededImage
from ..segmentation.settings import Settings
from .scheduling import Work, over_tiles
from .tiling import Tile, Tiling, from_box

# Fitting takes far fewer. The limit is for seeds that are whole masks.
_MOST_SEEDS_A_LABEL_AND_TILE = 30_000


@dataclass(eq=False)
class GatheredFeatures:
    """A `FeatureSource` that knows only `pixels`: those of the sample, then the seeds."""

    layout: Layout
    normalisation: Normalisation
    n_valid: int
    roughness: float
    sample: Singles
    pixels: Indices
    features: Singles
    nearby_features: Singles

    def at(self, pixels: Indices) -> Singles:
        size = self.sample.shape[1]
        return self.features[:, size + np.searchsorted(self.pixels[size:], pixels)]

    def nearby(self, directions: Floats) -> Singles:
        """The tiles found these in the directions that fitting draws first."""
        return self.nearby_features


class _Statistics(NamedTuple):
    n_valid: int
    values: NDArray[Any]
    extremes: NDArray[Any]
    seeds: Seeds


def _statistics(drawn: Indices, tile: FeatureExtractor, seeds: Any) -> _Statistics:
    valid, painted = tile.valid, Seeds.of(seeds, tile.layout).within(tile.valid)
    return _Statistics(
        int(np.count_nonzero(valid)),
        tile.values(np.unravel_index(drawn[valid.flat[drawn]], valid.shape)),
        extremes(tile.values(valid)),
        painted.only(thinning(painted.values, _MOST_SEEDS_A_LABEL_AND_TILE)),
    )


def _features(
    normalisation: Normalisation,
    core: Box,
    ranks: Indices,
    directions: Floats,
    painted: Indices,
    tile: FeatureExtractor,
    _seeds: Any,
) -> tuple[Indices, Singles, Singles, float]:
    """`ranks` count the valid pixels of the core, and `painted` all its pixels."""
    image, shape = finish(tile.extract(normalisation)), tile.layout.shape
    pixels = np.concatenate([np.flatnonzero(image.valid.reshape(shape)[core])[ranks], painted])
    in_window = from_box(pixels, core, shape)
    nearby = image.nearby(directions, in_window[: len(ranks)])
    return pixels, image.at(in_window), nearby, image.roughness


def gather(
    source: SeededImage, frames: list[int], tiling: Tiling, settings: Settings, scheduler: Any
) -> Steps[tuple[GatheredFeatures, Seeds, NDArray[Any]]]:
    """The features, the seeds as classes, and the label values."""
    tiles, frame_size = list(tiling.tiles(frames)), math.prod(tiling.shape)
    locate, size = partial(tiling.locate, n_frames=len(frames)), len(frames) * frame_size

    def visit(works: list[tuple[Tile, Work]]) -> Fractions[list[Any]]:
        needed = source.estimate_bytes(2, settings, tiling.window_shape)
        found: dict[int, Any] = {}
        with closing(over_tiles(source, works, needed, scheduler)) as results:
            for result in results:
                found.update([result] if result else [])
                yield len(found) / len(works)
        return [found[number] for number in range(len(works))]

    def placed(number: int, pixels: Indices) -> Indices:
        first = number // math.prod(tiling.counts) * frame_size
        return first + from_box(pixels, tiles[number].core, tiling.shape)

    numbers, drawn = locate(draw_for_percentiles(size))
    works: list[tuple[Tile, Work]] = [
        (replace(tile, window=tile.core), partial(_statistics, drawn[numbers == n]))
        for n, tile in enumerate(tiles)
    ]
    statistics = yield from within(visit(works), 0, 0.15, "Sampling the values")
    counts, values, ends, own_seeds = zip(*statistics, strict=True)
    normalisation, sizes = Normalisation.of([*values, extremes(np.hstack(ends))]), np.array(counts)
    label_values = choose_label_values(own_seeds, sum(counts), normalisation, settings)
    pixels = np.concatenate([placed(n, own.pixels) for n, own in enumerate(own_seeds)])
    order = np.argsort(pixels)
    seeds = Seeds(pixels[order], np.concatenate([own.values for own in own_seeds])[order])
    seeds = seeds.only(thinning(seeds.values, MOST_EXAMPLES_A_CLASS))

    ranks = draw_sample(sum(counts))
    if sum(counts) == size:
        sample_tiles, ranks = locate(ranks)
    else:  # counted among the valid pixels, tile after tile
        sample_tiles = np.searchsorted(sizes.cumsum(), ranks, side="right")
        ranks = ranks - (sizes.cumsum() - sizes)[sample_tiles]
    seed_tiles, painted = locate(seeds.pixels)
    owners = np.concatenate([sample_tiles, seed_tiles])
    directions = np.random.default_rng(settings.random_state).standard_normal((3, len(ranks)))
    visited, works = np.unique(owners), []
    for n in visited:
        own, core = sample_tiles == n, tiles[n].core_in_window
        wanted = ranks[own], directions[:, own], painted[seed_tiles == n]
        works.append((tiles[n], partial(_features, normalisation, core, *wanted)))
    found = yield from within(visit(works), 0.15, 1, "Sampling the features")
    in_cores, by_tile, nearby, roughness = zip(*found, strict=True)
    features = _unsorted(by_tile, owners)
    gathered = GatheredFeatures(
        source.image.layout,
        normalisation,
        sum(counts),
        float(np.average(roughness, weights=sizes[visited])),
        features[:, : len(ranks)].copy(),
        _unsorted(list(map(placed, visited, in_cores)), owners),
        features,
        _unsorted(nearby, sample_tiles),
    )
    return gathered, seeds.as_classes(label_values), label_values


def _unsorted(by_tile: Sequence[NDArray[Any]], owners: Indices) -> NDArray[Any]:
    """Pixels, along a last axis, back in the order in which they were dealt to their `owners`."""
    return np.concatenate(by_tile, -1).take(np.argsort(np.argsort(owners, kind="stable")), -1)
