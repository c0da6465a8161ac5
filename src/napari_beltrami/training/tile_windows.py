"""The windows of training data whose images are read in tiles."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from ..classify.contract import Options, Predictor
from ..classify.prediction import Prediction
from ..classify.seeds import Seeds
from ..classify.training_data import Look, Window
from ..core.arrays import Box, Indices
from ..core.progress import Fractions, finish
from ..features.extraction import FeatureExtractor
from ..features.normalisation import Normalisation
from ..tiles.scheduling import Work
from ..tiles.tiling import Tile, from_box
from .gathering import GatheredFeatures, Tiles


@dataclass(frozen=True, eq=False)
class TileWindows:
    """A `WindowSource` whose windows are the tiles of an image, each with its halo."""

    tiles: Tiles
    gathered: GatheredFeatures
    n_classes: int
    is_whole = False

    def visit(
        self, look: Look[Any], stages: Sequence[Predictor], seeds: Seeds, n_sampled: int
    ) -> Fractions[list[Any]]:
        tiles = self.tiles
        sampled = self.gathered.pixels[: min(n_sampled, self.gathered.sample.shape[1])]
        seed_tiles, painted = tiles.locate(seeds.pixels)
        sample_tiles, drawn = tiles.locate(sampled)
        in_cores = replace(seeds, pixels=painted)
        visit = _Visit(look, stages, self.n_classes, tiles.settings, self.gathered.normalisation)
        works: list[tuple[Tile, Work]] = []
        for n in np.union1d(seed_tiles, sample_tiles):
            tile = tiles.each[n]
            own = in_cores.only(seed_tiles == n)
            works.append((tile, partial(visit, tile.core_in_window, own, drawn[sample_tiles == n])))
        return (yield from tiles.visit(works))


@dataclass(frozen=True, eq=False)
class _Visit:
    """The work on one tile, with no more than a cluster's worker must be sent."""

    look: Look[Any]
    stages: Sequence[Predictor]
    n_classes: int
    options: Options
    normalisation: Normalisation

    def __call__(
        self, core: Box, seeds: Seeds, sampled: Indices, tile: FeatureExtractor, _all_seeds: Any
    ) -> Any:
        """`seeds` and `sampled` are flat indices into the `core`."""
        image = finish(tile.extract(self.normalisation))
        maps = finish(Prediction(image, self.n_classes, self.options).after(self.stages))
        shape = tile.layout.shape
        seeds = replace(seeds, pixels=from_box(seeds.pixels, core, shape))
        return finish(self.look(Window(image, maps, seeds, from_box(sampled, core, shape))))
