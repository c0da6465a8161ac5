"""One model for an image that is too large to see at once, or for a time series.

It is taught on the strokes, each within its surroundings, and on crops spread evenly over the
rest. The crops stand for the whole image in the normalisation, the priors and the masses.
"""

import math
from collections import defaultdict
from collections.abc import Generator, Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..imaging.calibration import calibrate_pixels, sample_pixels
from ..imaging.layout import Layout
from ..imaging.memory import available_bytes, estimate_bytes
from ..imaging.model import Model
from ..imaging.progress import Progress, relayed
from ..imaging.segmenter import Segmenter
from ..imaging.settings import Settings
from ..imaging.strokes import Strokes
from ..imaging.teaching import teach
from .picture import Picture
from .tiling import Grid, Tile

# Up to this estimate the model sees every pixel, and is the one that `segment` would learn.
TEACHING_BYTES = 1_500_000_000
_N_CROPS = 24
_SCAN_PIXELS = 1 << 23


@dataclass(frozen=True, eq=False)
class _Crop:
    image: NDArray[Any]
    mask: NDArray[np.bool_] | None
    seeds: NDArray[Any] | None = None

    def pixels(self, picture: Picture) -> NDArray[Any]:
        planes = Layout.of(self.image, **picture.geometry).planes(self.image)
        valid = np.isfinite(planes).all(axis=0)
        if self.mask is not None:
            valid &= self.mask.reshape(valid.shape)
        return sample_pixels(planes, valid)


def pixel_budget(n_bytes: int, layout: Layout, count: int, settings: Settings) -> int:
    """How many pixels can be segmented in `n_bytes`, or in half the free memory if that is less."""
    per_pixel = estimate_bytes((1,), layout.n_channels, count, settings)
    return max(min(n_bytes, available_bytes() // 2) // per_pixel, 1)


def learn(
    picture: Picture, seeds: Any, mask: Any, settings: Settings
) -> Generator[Progress, None, Model]:
    layout = picture.layout
    whole = Grid.whole(layout, settings)
    budget = pixel_budget(TEACHING_BYTES, layout, settings.n_components or 3, settings)
    if math.prod(picture.shape) <= budget:
        tiles = list(whole.tiles(picture.frames))
        crops = spread = [_crop(picture, tile, mask, seeds) for tile in tiles]
    else:
        cells = whole.within(budget // _N_CROPS, least_halos=0.5)
        painted = yield from _painted_cells(picture, seeds, cells)
        crops = []
        for tile in _fair_choice(painted, budget // 3 // cells.window_size):
            crops.append(_strokes_alone(_crop(picture, tile, mask, seeds), tile))
            yield Progress("Reading the strokes", 0.2)
        spread = yield from _spread(picture, mask, cells, budget // 2)
        crops += spread
    samples = [crop.pixels(picture) for crop in spread]
    if not any(sample.size and np.ptp(sample, axis=1).any() for sample in samples):
        samples += [crop.pixels(picture) for crop in crops if crop not in spread]
    calibration = calibrate_pixels(samples)
    del samples
    shared = {**picture.geometry, "calibration": calibration}
    parts = [(Segmenter(crop.image, mask=crop.mask, **shared), crop.seeds) for crop in crops]
    steps = teach(parts, settings)
    return (yield from relayed(steps, lambda step: Progress("Learning", 0.5 + step.fraction / 2)))


def _crop(picture: Picture, tile: Tile, mask: Any, seeds: Any = None) -> _Crop:
    return _Crop(
        np.asarray(tile.seen(picture.data)),
        None if mask is None else np.asarray(tile.seen(mask)) != 0,
        None if seeds is None else np.asarray(tile.seen(seeds)),
    )


def _strokes_alone(crop: _Crop, tile: Tile) -> _Crop:
    """What surrounds the strokes gives them their features, but is no fair sample."""
    assert crop.seeds is not None
    seeds = np.zeros_like(crop.seeds)
    seeds[tile.core_in_window] = crop.seeds[tile.core_in_window]
    return _Crop(crop.image, (seeds != 0) & (True if crop.mask is None else crop.mask), seeds)


def _painted_cells(
    picture: Picture, seeds: Any, cells: Grid
) -> Generator[Progress, None, dict[int, list[Tile]]]:
    """For each label, the cells that hold it, those with the most of it first."""
    if seeds is None:
        return {}
    counts: dict[int, dict[tuple[Any, ...], int]] = defaultdict(lambda: defaultdict(int))
    blocks = replace(cells, sides=cells.shape).within(_SCAN_PIXELS, least_halos=0)
    total = len(picture.frames) * math.prod(blocks.counts)
    for done, block in enumerate(blocks.tiles(picture.frames)):
        yield Progress("Finding the strokes", 0.2 * done / total)
        values = np.asarray(seeds[block.frame + block.core])
        strokes = Strokes.of(values, Layout.of(values, None, None))
        where = zip(np.unravel_index(strokes.pixels, values.shape), block.core, strict=True)
        points = [along + box.start for along, box in where]
        indices = [along // side for along, side in zip(points, cells.sides, strict=True)]
        flat = np.ravel_multi_index(indices, cells.counts)
        for value in np.unique(strokes.values):
            found = np.unique(flat[strokes.values == value], return_counts=True)
            for cell, count in zip(*found, strict=True):
                counts[int(value)][block.frame, cell] += count
    return {
        value: [
            cells.tile(frame, np.unravel_index(cell, cells.counts))
            for frame, cell in sorted(by_cell, key=by_cell.__getitem__, reverse=True)
        ]
        for value, by_cell in counts.items()
    }


def _fair_choice(painted: dict[int, list[Tile]], most: int) -> list[Tile]:
    """The labels take turns, and each gets a cell however few are allowed."""
    chosen: list[Tile] = []
    for turn in range(max(map(len, painted.values()), default=0)):
        if turn and len(chosen) >= most:
            break
        for tiles in painted.values():
            if turn < len(tiles) and tiles[turn] not in chosen:
                chosen.append(tiles[turn])
    return chosen


def _spread(
    picture: Picture, mask: Any, cells: Grid, n_pixels: int
) -> Generator[Progress, None, list[_Crop]]:
    """Crops with pixels to segment. On a blank slide, the search goes on until one is not blank."""
    shape = cells.window_shape
    wanted = max(n_pixels // math.prod(shape), 2)
    bare = Grid(cells.shape, shape, (0,) * len(shape), cells.alignment)
    crops: list[_Crop] = []
    lowest, highest = np.inf, -np.inf
    for tile in _scattered(bare, picture.frames):
        yield Progress("Sampling the image", 0.2 + 0.3 * min(len(crops) / wanted, 1))
        crop = _crop(picture, tile, mask)
        pixels = crop.pixels(picture)
        if pixels.size:
            lowest = np.minimum(lowest, pixels.min(axis=1))
            highest = np.maximum(highest, pixels.max(axis=1))
            crops[wanted - 1 :] = [crop]
        if len(crops) == wanted and np.any(lowest < highest):
            break
    return crops


def _scattered(grid: Grid, frames: list[tuple[int, ...]]) -> Iterator[Tile]:
    """Every tile once, in an order whose every beginning covers the image evenly."""
    from scipy.stats import qmc

    counts = (len(frames), *grid.counts)
    points = qmc.Halton(len(counts), scramble=False).random(min(math.prod(counts), 4096) + 1)[1:]
    even = dict.fromkeys(map(tuple, (points[:, ::-1] * counts).astype(int).tolist()))
    for frame, *index in even:
        yield grid.tile(frames[frame], index)
    for frame, *index in (cell for cell in np.ndindex(counts) if cell not in even):
        yield grid.tile(frames[frame], index)
