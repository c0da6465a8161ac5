"""From seeds, or none, to a network that gives each pixel's class probabilities."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from ...core.arrays import Floats, Indices, Singles
from ...core.progress import Fractions
from ...features.extraction import SAMPLE_SIZE, FeatureSource
from ..draws import Keys, draw, hashed, thinning
from ..seeds import Seeds
from .clustering import cluster, find_unpainted
from .ensemble import distil, one_hot, vote, with_prior
from .network import Network
from .scaling import FeatureScaling

MOST_EXAMPLES_A_CLASS = 3000
# The voters see each class in this many places, or all classes in that many.
_PLACES_A_CLASS, _MOST_PLACES = 1024, 8192
# The network learns from the votes on this much of the sample, and from so many examples.
_MOST_ASKED, _EXAMPLES_DISTILLED = 3000, 500
# Areas of one colour are unlike anything in a noisy image, so the network is shown a few.
_FEATURELESS_SHARE = 0.01
# Of its examples, and of its sample, a model keeps at most this many pixels and numbers.
_MOST_KEPT, _MOST_KEPT_NUMBERS = 3000, 2_000_000


@dataclass(frozen=True, eq=False)
class TrainingSet:
    """The features of some labelled pixels, and of a random sample of all."""

    scaling: FeatureScaling
    examples: Singles
    classes: Indices
    keys: Keys  # what each example is drawn by
    weights: Floats  # and how often; their mean in a class is 1
    sample: Singles

    @classmethod
    def of(
        cls,
        images: Sequence[FeatureSource],
        seeds: Sequence[Seeds],
        earlier: "Examples | None" = None,
    ) -> "TrainingSet":
        sample = np.hstack([image.sample[:, :count] for image, count in shares(images, earlier)])
        classes = np.concatenate([own.values for own in seeds])
        keys = np.concatenate([_keys(own.pixels, n) for n, own in enumerate(seeds)])
        kept = thinning(classes, keys, MOST_EXAMPLES_A_CLASS)
        by_image = np.split(kept, np.cumsum([len(own.pixels) for own in seeds])[:-1])
        examples = [i.at(s.pixels[k]) for i, s, k in zip(images, seeds, by_image, strict=True)]
        weighed = [own.weights_in(i.layout.shape) for i, own in zip(images, seeds, strict=True)]
        classes, keys, weights = classes[kept], keys[kept], np.concatenate(weighed)[kept]
        weights *= np.bincount(classes)[classes] / np.bincount(classes, weights)[classes]
        if earlier is not None:
            sample = np.hstack([sample, earlier.sample_part(sample.shape[1], len(images))])
            examples.append(earlier.features.astype(np.float32))
            classes = np.append(classes, earlier.classes)
            keys = np.append(keys, _keys(np.arange(len(earlier.classes)), len(images)))
            weights = np.append(weights, np.ones(len(earlier.classes)))
        n_channels, n_planes = images[0].layout.n_channels, len(images[0].normalisation.low)
        scaling = FeatureScaling.of(sample, n_channels, n_planes - n_channels)
        return cls(scaling, np.hstack(examples), classes, keys, weights, sample)

    def guess_unpainted(self, count: int, rng: np.random.Generator) -> Indices:
        """For each pixel of the sample, which of the unpainted classes it is, or a negative."""
        n_painted = int(self.classes.max()) + 1
        if count == n_painted:
            return np.full(self.sample.shape[1], -1)
        found = find_unpainted(
            self.scaling, self.examples, self.classes, self.sample, count - n_painted, rng
        )
        return np.where(found < 0, -1, found + n_painted)

    def extended(self, sample_classes: Indices) -> "TrainingSet":
        """The set with more examples: those pixels of the sample whose class is not negative."""
        known = sample_classes >= 0
        if not known.any():
            return self
        examples = np.hstack([self.examples, self.sample[:, known]])
        classes = np.append(self.classes, sample_classes[known])
        keys = np.append(self.keys, hashed(np.flatnonzero(known)))
        weights = np.append(self.weights, np.ones(np.count_nonzero(known)))
        return replace(self, examples=examples, classes=classes, keys=keys, weights=weights)

    def fit(self, count: int, rng: np.random.Generator, *, prior: bool) -> Fractions[Network]:
        """A network for the set. With `prior`, a larger class wins more of the doubtful pixels."""
        present, salt = np.unique(self.classes), int(rng.integers(1 << 62))
        n_places = min(_PLACES_A_CLASS, _MOST_PLACES // len(present))
        members = [np.flatnonzero(self.classes == c) for c in present]
        # The classes take turns, so that any run of places holds them alike.
        places = np.column_stack(
            [own[draw(self.keys[own], self.weights[own], n_places, salt)] for own in members]
        )
        examples = self.examples.take(places.ravel(), axis=1)
        sample = self.sample[:, :: -(-self.sample.shape[1] // _MOST_ASKED)]
        few = sample[:, : int(sample.shape[1] * _FEATURELESS_SHARE)]
        asked = np.hstack([sample, self.scaling.featureless(few)])
        targets = np.zeros((count, asked.shape[1]), np.float32)
        targets[present] = vote(self.scaling, examples, len(present), asked, rng)
        yield 0.5
        drawn = places.ravel()[:_EXAMPLES_DISTILLED]
        features = np.hstack([asked, examples[:, :_EXAMPLES_DISTILLED]])
        targets = with_prior(targets) if prior else targets
        targets = np.hstack([targets, one_hot(self.classes[drawn], count)])
        return distil(self.scaling, features, targets, rng)


@dataclass(frozen=True, eq=False)
class Examples:
    """What a model keeps of its training set, in half precision, so that it can be taught on."""

    _features: NDArray[np.floating]
    classes: Indices
    _sample: NDArray[np.floating]
    n_images: int

    @cached_property
    def features(self) -> NDArray[np.float16]:
        """Rounding is slow, and most runs never need it."""
        return self._features.astype(np.float16)

    @cached_property
    def sample(self) -> NDArray[np.float16]:
        return self._sample.astype(np.float16)

    @classmethod
    def of(cls, training: TrainingSet, n_images: int) -> "Examples":
        most = min(_MOST_KEPT, _MOST_KEPT_NUMBERS // len(training.sample))
        kept = thinning(
            training.classes, training.keys, max(most // len(np.unique(training.classes)), 1)
        )
        spaced = np.linspace(0, training.sample.shape[1] - 1, min(most, training.sample.shape[1]))
        features = training.examples.compress(kept, axis=1)
        sample = training.sample.take(spaced.astype(int), axis=1)
        return cls(features, training.classes[kept], sample, n_images)

    def sample_part(self, n_new: int, n_new_images: int) -> Singles:
        """The part of the sample that weighs each image alike beside `n_new` new pixels."""
        count = min(math.ceil(n_new * self.n_images / n_new_images), SAMPLE_SIZE)
        spaced = np.linspace(0, self.sample.shape[1] - 1, count).astype(int)
        return self.sample[:, spaced].astype(np.float32)


def _keys(pixels: Indices, image: int) -> Keys:
    return pixels.astype(np.uint64) + np.uint64(image << 48)


def shares(
    images: Sequence[FeatureSource], earlier: Examples | None = None
) -> list[tuple[FeatureSource, int]]:
    """How much of each image's sample goes into the common one."""
    total = sum(image.n_valid for image in images)
    size = SAMPLE_SIZE * len(images) / (len(images) + (earlier.n_images if earlier else 0))
    return [(i, min(math.ceil(size * i.n_valid / total), i.n_valid)) for i in images]


def fit_classifier(
    images: Sequence[FeatureSource],
    seeds: Sequence[Seeds],
    count: int,
    rng: np.random.Generator,
    earlier: Examples | None = None,
) -> Fractions[tuple[Network, Examples]]:
    """The classes that are painted, here or `earlier`, are the first of the `count`."""
    training = TrainingSet.of(images, seeds, earlier)
    yield 0.1
    if len(training.classes):
        training = training.extended(training.guess_unpainted(count, rng))
        network = yield from training.fit(count, rng, prior=True)
    else:
        nearby = [image.nearby(rng.standard_normal((3, n))) for image, n in shares(images)]
        targets = cluster(training.scaling, training.sample, np.hstack(nearby), count, rng)
        yield 0.5
        network = distil(training.scaling, training.sample, targets, rng)
        training = training.extended(targets.argmax(axis=0))
    return network, Examples.of(training, len(images) + (earlier.n_images if earlier else 0))
