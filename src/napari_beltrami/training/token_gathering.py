"""Fitting a token head on several images, or on tiles, from the windows that hold the seeds."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from ..classify.draws import thinning
from ..classify.filters.network import Network
from ..classify.pretrained.token_fitting import TokenImage, fit_token_head
from ..classify.pretrained.token_head import TokenHead
from ..classify.pretrained.token_scale import choose_step, possible_steps
from ..classify.seeds import Seeds
from ..core.arrays import Box, Floats, Indices
from ..core.progress import Fractions, Steps, finish, within
from ..core.runtime import parallel_each
from ..features.dinov2.token_grid import TokenGrid
from ..features.dinov2.tokens import Tokens, Windows
from ..features.dinov2.transformer import TRAINED_SIDE
from ..features.extraction import FeatureExtractor
from ..features.normalisation import Normalisation
from ..model.model import Model
from ..model.settings import Settings
from ..segmentation.pretrained import FINDING_TOKENS, Classified, transformer_for
from ..tiles.scheduling import Work
from ..tiles.tiling import Tile, from_box
from .gathering import GatheredFeatures, Tiles

# About so many windows with seeds are looked at, and so many more at random.
_N_PAINTED, _N_SAMPLED = 48, 16

# Takes a tile with its probabilities, the sampled pixels in it, and its share of all seeds.
_Look = Callable[[Classified, Indices, float], Any]


def gather_token_head(
    every: Sequence[Tiles],
    gathered: Sequence[GatheredFeatures],
    seeds: Sequence[Seeds],
    model: Model,
) -> Steps[TokenHead]:
    """If the `model` has a head, that is taught further."""
    settings, earlier = every[0].settings, model.token_head
    transformer = yield from within(transformer_for(settings, earlier), 0, 0)
    n_seeds = max(sum(len(own.pixels) for own in seeds), 1)

    def visit(look: _Look, n_sampled: int) -> Fractions[list[Any]]:
        found = []
        for n, (tiles, features, own) in enumerate(zip(every, gathered, seeds, strict=True)):
            sampled = features.pixels[: min(n_sampled, features.sample.shape[1])]
            work = partial(_on_tile, look, model.network, features.normalisation, n_seeds)
            span = n / len(every), (n + 1) / len(every)
            found += yield from within(tiles.visit(_works(tiles, own, sampled, work)), *span)
        return found

    smallest = min((tiles.tiling.shape for tiles in every), key=math.prod)
    steps = [earlier.step] if earlier else possible_steps(smallest)
    step = steps[0]
    if len(steps) > 1:
        totals = yield from within(visit(partial(_around_seeds, steps), 0), 0, 0.1, FINDING_TOKENS)
        step = choose_step(steps, np.sum(totals, axis=0))
    looking = visit(partial(_token_images, settings, step), math.ceil(_N_SAMPLED / len(every)))
    by_tile = yield from within(looking, 0.1, 0.95, FINDING_TOKENS)
    assert model.training is not None
    share = len(every) / model.training.examples.n_images if earlier else 1.0
    images = [image for images in by_tile for image in images]
    fitting = fit_token_head(images, transformer, settings.scope, earlier, share)
    return (yield from within(fitting, 0.95, 1, "Fitting"))


def _works(
    tiles: Tiles, seeds: Seeds, sampled: Indices, work: Callable[..., Any]
) -> list[tuple[Tile, Work]]:
    (seed_tiles, painted), (sample_tiles, drawn) = tiles.locate(seeds.pixels), tiles.locate(sampled)
    works: list[tuple[Tile, Work]] = []
    for n in np.union1d(seed_tiles, sample_tiles):
        own, tile = replace(seeds, pixels=painted).only(seed_tiles == n), tiles.each[n]
        works.append((tile, partial(work, tile.core_in_window, own, drawn[sample_tiles == n])))
    return works


def _on_tile(
    look: _Look,
    network: Network,
    normalisation: Normalisation,
    n_seeds: int,
    core: Box,
    seeds: Seeds,
    sampled: Indices,
    tile: FeatureExtractor,
    _seeds: Any,
) -> Any:
    features, shape = finish(tile.extract(normalisation)), tile.layout.shape
    probabilities = np.empty((len(network.output), *features.valid.shape), np.float32)
    finish(network.predict(features.pyramid, probabilities))
    seeds = replace(seeds, pixels=from_box(seeds.pixels, core, shape))
    image = Classified(features, seeds, probabilities)
    return look(image, from_box(sampled, core, shape), len(seeds.pixels) / n_seeds)


def _around_seeds(steps: list[int], image: Classified, _sampled: Indices, _share: float) -> Floats:
    return image.around_seeds(steps)


def _token_images(
    settings: Settings, step: int, image: Classified, sampled: Indices, share: float
) -> list[TokenImage]:
    features, seeds, probabilities = image
    windows = Windows(features, step, finish(transformer_for(settings, None)))
    owners = windows.nearest(seeds.pixels)
    classes, painted = np.unique([seeds.values, owners], axis=1)
    # Small windows cost less, so there may be more of them.
    most = _N_PAINTED * share * TRAINED_SIDE**2 / windows.n_tokens / max(len(set(classes)), 1)
    chosen = np.union1d(
        painted[thinning(classes, painted, max(math.ceil(most), 1))], windows.nearest(sampled)
    )
    points, images = np.array(np.unravel_index(seeds.pixels, features.valid.shape)).T, []
    for n, values in zip(chosen, parallel_each(windows.tokens, chosen), strict=True):
        box = windows.pixels(n)
        cells = TokenGrid(features.valid[box].copy(), windows.size, features.layout.voxel)
        inside = points[owners == n] - [side.start for side in box]
        own = np.ravel_multi_index(tuple(inside.T), cells.valid.shape)
        tokens = Tokens(values[None].astype(np.float32), windows.size)
        cut = np.ascontiguousarray(probabilities[:, *box])
        images.append(
            TokenImage.of(tokens, cells, cut, replace(seeds.only(owners == n), pixels=own))
        )
    return images
