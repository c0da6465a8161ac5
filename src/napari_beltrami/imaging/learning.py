"""From strokes, or none, to a network that gives each pixel's class probabilities."""

from collections.abc import Generator, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from .clustering import cluster, find_unpainted
from .committee import Classes, Views, distil, one_hot, vote, with_prior
from .filters import Volume
from .network import Network
from .scene import SAMPLE_SIZE, Scene
from .training import balanced_draw

_MOST_EXAMPLES_A_CLASS = 3000
_STROKE_PIXELS_DISTILLED = 1000
# Areas of one colour are unlike anything in a noisy image, so the student is shown a few.
_FEATURELESS_SHARE = 0.01


@dataclass(frozen=True, eq=False)
class Part:
    """An image with the flat indices of its painted pixels, and their classes from 0."""

    scene: Scene
    pixels: NDArray[np.int64]
    classes: Classes


def _shares(parts: Sequence[Part]) -> list[tuple[Scene, int]]:
    """How much of each scene's sample goes into the common one."""
    sizes = np.array([np.count_nonzero(part.scene.valid) for part in parts])
    counts = np.ceil(SAMPLE_SIZE * sizes / sizes.sum()).astype(int)
    return [
        (part.scene, min(count, len(part.scene.sample_pixels)))
        for part, count in zip(parts, counts, strict=True)
    ]


@dataclass(frozen=True, eq=False)
class Lesson:
    """The features of some labelled pixels, and of a random sample of all."""

    views: Views
    examples: Volume
    classes: Classes
    sample: Volume

    @classmethod
    def of(cls, parts: Sequence[Part]) -> "Lesson":
        sample = np.hstack([scene.sample[:, :count] for scene, count in _shares(parts)])
        classes = np.concatenate([part.classes for part in parts])
        kept = np.zeros(len(classes), bool)
        for label in np.unique(classes):
            members = np.flatnonzero(classes == label)
            kept[members[:: -(-len(members) // _MOST_EXAMPLES_A_CLASS)]] = True
        by_part = np.split(kept, np.cumsum([len(part.pixels) for part in parts])[:-1])
        examples = [
            p.scene.pyramid.sample(p.pixels[k]) for p, k in zip(parts, by_part, strict=True)
        ]
        views = Views.of(sample, parts[0].scene.pyramid)
        return cls(views, np.hstack(examples), classes[kept], sample)

    def guess_unpainted(self, count: int, rng: np.random.Generator) -> Classes:
        """For each pixel of the sample, which of the unpainted classes it is, or a negative."""
        n_painted = int(self.classes.max()) + 1
        if count == n_painted:
            return np.full(self.sample.shape[1], -1)
        found = find_unpainted(
            self.views, self.examples, self.classes, self.sample, count - n_painted, rng
        )
        return np.where(found < 0, -1, found + n_painted)

    def extended(self, sample_classes: Classes) -> "Lesson":
        """With those pixels of the sample as examples whose class is not negative."""
        known = sample_classes >= 0
        examples = np.hstack([self.examples, self.sample[:, known]])
        return Lesson(
            self.views, examples, np.append(self.classes, sample_classes[known]), self.sample
        )

    def learn(
        self, count: int, rng: np.random.Generator, *, prior: bool
    ) -> Generator[float, None, Network]:
        """With `prior`, a class that covers more of the image wins more of the doubtful pixels."""
        present, classes = np.unique(self.classes, return_inverse=True)
        size = self.sample.shape[1]
        asked = np.hstack(
            [self.sample, self.views.featureless(self.sample[:, : int(size * _FEATURELESS_SHARE)])]
        )
        targets = np.zeros((count, asked.shape[1]), np.float32)
        targets[present] = vote(self.views, self.examples, classes, asked, rng)
        yield 0.5
        drawn = balanced_draw(self.classes, _STROKE_PIXELS_DISTILLED, rng)
        features = np.hstack([asked, self.examples[:, drawn]])
        targets = with_prior(targets) if prior else targets
        return distil(
            self.views, features, np.hstack([targets, one_hot(self.classes[drawn], count)]), rng
        )


def learn_similar(
    parts: Sequence[Part], count: int, rng: np.random.Generator
) -> Generator[float, None, Network]:
    lesson = Lesson.of(parts)
    yield 0.1
    if not len(lesson.classes):
        neighbours = np.hstack(
            [scene.sample_nearby(rng.standard_normal((3, n))) for scene, n in _shares(parts)]
        )
        targets = cluster(lesson.views, lesson.sample, neighbours, count, rng)
        yield 0.5
        return distil(lesson.views, lesson.sample, targets, rng)
    lesson = lesson.extended(lesson.guess_unpainted(count, rng))
    return (yield from lesson.learn(count, rng, prior=True))
