"""The painted objects alone: a pixel must look like a label and be well connected to its strokes."""

from collections.abc import Generator

import numpy as np
from numpy.typing import NDArray

from .filters import Volume
from .geodesic import FAR, Terrain
from .learning import Lesson, Part
from .progress import within
from .scene import Scene

N_ROUNDS = 2
CHROMA = 2.0
PROBABILITY_GAIN = 0.3
# Tolls for crossing the whole image: through a label's own kind of pixel, and through others.
TOLL, FOREIGN_TOLL = 0.4, 8.0
LOOKS_FLOOR, LOOKS_POWER, DISTANCE_POWER = 0.02, 0.5, 2
SURE = 0.8
RELEARNED = 2000


def terrain_of(scene: Scene, probabilities: Volume | None = None) -> Terrain:
    colours = scene.pyramid.colours
    gains = np.array([1, CHROMA, CHROMA] if len(colours) == 3 else [1] * len(colours), np.float32)
    features = colours * gains[:, None, None, None]
    if probabilities is not None:
        features = np.concatenate([features, probabilities * np.float32(PROBABILITY_GAIN / 2**0.5)])
    return Terrain(features, scene.valid, scene.layout.voxel)


def extent(scene: Scene) -> np.float32:
    """The side of a square or cube as large as the image."""
    sides = [n * h for n, h in zip(scene.valid.shape, scene.layout.voxel, strict=True) if n > 1]
    return np.float32(np.prod(sides) ** (1 / max(len(sides), 1)))


def weigh_painted(
    part: Part, owners: NDArray[np.int64], rng: np.random.Generator, out: Volume
) -> Generator[float, None, NDArray[np.int32]]:
    """Fill `out` with class probabilities.

    Each painted pixel has an owner. Returns, for each class and pixel, the owner of the nearest
    of that class's painted pixels, or −1 for none.
    """
    scene, count = part.scene, len(out)
    lesson = Lesson.of([part])
    guessed = lesson.guess_unpainted(count, rng)
    # Unpainted classes spread from the pixels of the sample that were found to be theirs.
    sources = (
        np.append(guessed[guessed >= 0], part.classes),
        np.append(scene.sample_pixels[guessed >= 0], part.pixels),
    )
    nearest = np.empty(out.shape, np.int32)
    distances = np.empty_like(out)
    for turn in range(N_ROUNDS):
        start, middle, end = (turn + np.array([0, 0.5, 1])) / N_ROUNDS
        learning = lesson.extended(guessed).learn(count, rng, prior=False)
        network = yield from within(learning, start, start)
        yield from within(network.predict(scene.pyramid, out), start, middle)
        distances[:], nearest[:] = FAR, -1
        distances.reshape(count, -1)[sources] = 0
        nearest.reshape(count, -1)[part.classes, part.pixels] = owners
        terrain = terrain_of(scene, out)
        yield middle
        tolls = (TOLL + FOREIGN_TOLL * np.square(1 - out)) / extent(scene)
        yield from within(terrain.spread(distances, nearest, tolls), middle, end)
        del terrain, tolls
        _weigh(out, distances)
        # The strokes show a sliver of each object; what they surely reach shows the rest.
        sampled = out.reshape(count, -1)[:, scene.sample_pixels[:RELEARNED]]
        guessed[:RELEARNED] = np.where(sampled.max(axis=0) > SURE, sampled.argmax(axis=0), -1)
    return nearest


def _weigh(probabilities: Volume, distances: Volume) -> None:
    """In place. Where no stroke can be reached, all distances are alike and the looks decide."""
    np.clip(distances, 1e-3, 1e6, out=distances)
    probabilities += LOOKS_FLOOR
    probabilities **= LOOKS_POWER
    distances **= DISTANCE_POWER
    probabilities /= distances
    probabilities /= probabilities.sum(axis=0)
