"""One model for an image that is too large to see at once, or for a time series.

Learning needs only the features of the strokes and of a random sample of pixels. Two passes over
the tiles gather those of the very pixels that `segment` would draw, so the model comes out
nearly the same. The masses then come from a mosaic of crops.
"""

import math
from collections.abc import Callable, Generator
from contextlib import closing
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..imaging.calibration import calibrate
from ..imaging.learning import Part
from ..imaging.memory import estimate_bytes
from ..imaging.model import Model
from ..imaging.pipeline import learn_model
from ..imaging.progress import Progress, relayed
from ..imaging.scene import SAMPLE_SIZE
from ..imaging.segmenter import Segmenter
from ..imaging.settings import Settings
from ..imaging.strokes import Strokes, choose_label_values, positions_in
from ..imaging.teaching import teach
from .sampling import Census, Digest, calibration_of, count_tile, read_features, thinned
from .scheduling import Inputs, Work, over_tiles
from .tiling import Grid, Tile, pixel_budget

# Up to this estimate, the model is taught on the whole image at once.
TEACHING_BYTES = 1_000_000_000
_CALIBRATION_SIZE = 200_000
_MOSAIC_BYTES = 600_000_000
_N_CROPS = {2: 40, 3: 12}
_MOST_LABELS = 255
Indices = NDArray[np.int64]


@dataclass(frozen=True)
class _Survey:
    """A pixel is named by its flat index in the whole picture."""

    inputs: Inputs
    grid: Grid
    scheduler: Any

    def visit(
        self, tiles: list[Tile], work: Callable[[int], Work], stage: str, start: float, end: float
    ) -> Generator[Progress, None, list[Any]]:
        """The results in the order of `tiles`, however they finish."""
        numbers = {id(tile): number for number, tile in enumerate(tiles)}
        works = ((tile, work(number)) for number, tile in enumerate(tiles))
        needed = estimate_bytes(self.grid.window_shape, self.inputs.picture.layout.n_channels, 2)
        found: dict[int, Any] = {}
        with closing(over_tiles(self.inputs, works, needed, self.scheduler)) as results:
            for result in results:
                if result is not None:
                    found[numbers[id(result[0])]] = result[1]
                yield Progress(stage, start + (end - start) * len(found) / len(tiles))
        return [found[number] for number in range(len(tiles))]

    def dealt(self, pixels: Indices) -> tuple[Indices, Indices]:
        """The number of each pixel's tile, and its flat index in that tile's core."""
        grid = self.grid
        frame, *point = np.unravel_index(pixels, (len(self.inputs.picture.frames), *grid.shape))
        number, within = frame, np.zeros_like(pixels)
        for along, length, side, count in zip(
            point, grid.shape, grid.sides, grid.counts, strict=True
        ):
            index, rest = np.divmod(along, side)
            number = number * count + index
            within = within * np.minimum(side, length - index * side) + rest
        return number, within

    def placed(self, tile: Tile, within: Indices) -> Indices:
        """The inverse of `dealt`."""
        point = np.unravel_index(within, [side.stop - side.start for side in tile.core])
        moved = [along + side.start for along, side in zip(point, tile.core, strict=True)]
        return np.ravel_multi_index((*tile.frame, *moved), self.inputs.picture.shape)


def learn(
    inputs: Inputs, settings: Settings, grid: Grid | None = None, scheduler: Any = None
) -> Generator[Progress, None, Model]:
    picture, count = inputs.picture, settings.n_components or 3
    layout, settings = picture.layout, settings.resolved()
    whole = Grid.whole(layout, settings)
    if math.prod(picture.shape) <= pixel_budget(TEACHING_BYTES, layout, count, settings):
        return (yield from _learn_at_once(inputs, whole, settings))
    survey = _Survey(inputs, grid or whole.fitted(layout, count, settings), scheduler)
    tiles = list(survey.grid.tiles(picture.frames))
    censuses = yield from _take_census(survey, tiles)
    digest, strokes = yield from _digest(survey, tiles, censuses, settings)
    label_values = choose_label_values([strokes], settings, sum(c.n_valid for c in censuses))
    if len(label_values) > _MOST_LABELS:
        raise ValueError(f"{len(label_values)} labels are more than {_MOST_LABELS}. Use fewer.")
    part = Part(digest, strokes.pixels, positions_in(label_values, strokes.values))
    learning = learn_model([part], label_values, settings)
    model = yield from relayed(learning, lambda _: Progress("Learning", 0.9))
    if not settings.can_be_tiled:
        return model
    return (yield from _weigh(inputs, part, digest.places, model))


def _learn_at_once(
    inputs: Inputs, whole: Grid, settings: Settings
) -> Generator[Progress, None, Model]:
    geometry = inputs.picture.geometry
    frames = []
    for tile in whole.tiles(inputs.picture.frames):
        yield Progress("Reading", 0)
        frames.append([None if a is None else np.asarray(a) for a in inputs.seen(tile)])
    shared = calibrate([frame[0] for frame in frames], **geometry) if len(frames) > 1 else None
    parts = [
        (Segmenter(image, mask=mask, calibration=shared, **geometry), seeds)
        for image, seeds, mask in frames
    ]
    steps = teach(parts, settings)
    return (yield from relayed(steps, lambda _: Progress("Learning", 0.5)))


def _take_census(survey: _Survey, tiles: list[Tile]) -> Generator[Progress, None, list[Census]]:
    picture = survey.inputs.picture
    size = math.prod(picture.shape)
    drawn = np.random.default_rng(0).integers(size, size=_CALIBRATION_SIZE)
    number, within = survey.dealt(drawn if size > _CALIBRATION_SIZE else np.arange(size))

    def work(n: int) -> Work:
        return partial(count_tile, picture.geometry, within[number == n])

    cores = [replace(tile, window=tile.core) for tile in tiles]
    return (yield from survey.visit(cores, work, "Sampling the values", 0, 0.15))


def _digest(
    survey: _Survey, tiles: list[Tile], censuses: list[Census], settings: Settings
) -> Generator[Progress, None, tuple[Digest, Strokes]]:
    """The features of the sample and then the strokes, and where among them the strokes are."""
    picture, calibration = survey.inputs.picture, calibration_of(censuses)
    if calibration.is_constant:
        raise ValueError(
            "The image is constant: every pixel to segment has the same value. Choose another."
        )
    sizes = np.array([census.n_valid for census in censuses])
    if sizes.sum() <= SAMPLE_SIZE:
        ranks = np.arange(sizes.sum())
    else:
        ranks = np.random.default_rng(0).choice(sizes.sum(), SAMPLE_SIZE, replace=False)
    if sizes.sum() == math.prod(picture.shape):
        sample_tiles, ranks = survey.dealt(ranks)
    else:  # counted among the valid pixels, tile after tile
        sample_tiles = np.searchsorted(sizes.cumsum(), ranks, side="right")
        ranks = ranks - (sizes.cumsum() - sizes)[sample_tiles]
    pairs = zip(tiles, censuses, strict=True)
    pixels = np.concatenate([survey.placed(tile, c.strokes.pixels) for tile, c in pairs])
    values, order = np.concatenate([c.strokes.values for c in censuses]), np.argsort(pixels)
    strokes = thinned(Strokes(pixels[order], values[order]))
    stroke_tiles, painted = survey.dealt(strokes.pixels)
    owners = np.concatenate([sample_tiles, stroke_tiles])
    visited = np.unique(owners)
    directions = np.random.default_rng(settings.random_state).standard_normal((3, len(ranks)))

    def work(position: int) -> Work:
        n = visited[position]
        own = sample_tiles == n
        wanted = ranks[own], directions[:, own], painted[stroke_tiles == n]
        core = tiles[n].core_in_window
        return partial(read_features, picture.geometry, calibration, core, *wanted)

    chosen = [tiles[n] for n in visited]
    readings = yield from survey.visit(chosen, work, "Sampling the features", 0.15, 0.9)
    places = [survey.placed(t, r.pixels) for t, r in zip(chosen, readings, strict=True)]
    digest = Digest.of(
        readings, sizes[visited], owners, len(ranks), places, picture.layout, calibration
    )
    return digest, Strokes(len(ranks) + np.arange(len(painted)), strokes.values)


def _weigh(
    inputs: Inputs, part: Part, places: Indices, model: Model
) -> Generator[Progress, None, Model]:
    """Give the model its landmarks and masses, on crops around some of the sampled pixels."""
    picture, count = inputs.picture, len(model.label_values)
    layout = picture.layout
    # A crop for each label, pinned at its surest pixel, keeps a rare one from getting no mass.
    features = part.scene.pyramid.sample(np.arange(len(places)))
    surest = model.network.probabilities(features).argmax(axis=1)
    centres = np.concatenate([places[surest], places[: _N_CROPS[len(layout.shape)]]])
    budget = pixel_budget(_MOSAIC_BYTES, layout, count, model.settings)
    sides = _crop_sides(layout.shape, layout.voxel, budget // len(centres))
    crops = []
    for n, centre in enumerate(np.transpose(np.unravel_index(centres, picture.shape)).tolist()):
        yield Progress("Weighing the components", 0.9)
        frame, point = centre[: -len(sides)], np.array(centre[-len(sides) :])
        corner = (point - sides // 2).clip(0, np.array(layout.shape) - sides)
        box = tuple(map(slice, corner.tolist(), (corner + sides).tolist()))
        image, painted, mask = inputs.seen(Tile(tuple(frame), box, box))
        valid = np.ones(sides, bool) if mask is None else np.asarray(mask) != 0
        seeds = np.zeros(sides, model.label_values.dtype)
        if painted is not None:  # less those labels that lie only outside the mask
            painted = np.asarray(painted)
            np.copyto(seeds, painted, "unsafe", np.isin(painted, model.label_values))
        if n < count:
            seeds[tuple(point - corner)] = model.label_values[n]
        crops.append((np.asarray(image), seeds, valid))
    y = len(sides) - 2
    image, seeds, valid = (np.concatenate(arrays, y) for arrays in zip(*crops, strict=True))
    steps = Segmenter(image, mask=valid, **picture.geometry).steps(seeds, model.settings, model)
    result = yield from relayed(steps, lambda _: Progress("Weighing the components", 0.95))
    assert result.model is not None
    return result.model


def _crop_sides(shape: tuple[int, ...], voxel: tuple[float, ...], n_pixels: int) -> Indices:
    """As near to a cube in space as the image allows."""
    sides = np.array(shape)
    while math.prod(sides.tolist()) > n_pixels and sides.max() > 2:
        longest = np.argmax(sides * voxel[-len(shape) :] * (sides > 2))
        sides[longest] = sides[longest] * 7 // 8
    return sides
