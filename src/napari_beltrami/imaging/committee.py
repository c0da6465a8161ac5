"""Learning from a few strokes.

Strokes are a small, biased sample, and every kind of classifier overfits them in its own way.
So several, each with another view of the features, vote on a random sample of the image. One
small network then learns their verdict, and it alone visits every pixel.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np
from numpy.typing import NDArray

from .._runtime import parallel_map
from .filters import Volume
from .matrices import covariance, product
from .network import Network
from .pyramid import Kind, Pyramid
from .training import Regimen, balanced_draw, train
from .trees import add_tree_votes

Classes = NDArray[np.int64]
Voter = Callable[[Volume, Volume, Volume, np.random.Generator], Volume]
# Classes are balanced in training; this power of their share of the image is then put back.
_PRIOR_POWER = 0.31
_GIVEN_GAIN = 2.0
_CAUTIOUS, _KEEN = Regimen(), Regimen(noise=0.1, decay=0.002)
# The student has the whole image to learn from, so it needs little restraint.
_STUDENT = Regimen(n_units=24, n_steps=300, noise=0.03, decay=0.0001, evenness=0.5)


@dataclass(frozen=True, eq=False)
class Views:
    """Standardised features, and weights that select among them."""

    centre: Volume
    scale: Volume
    octaves: NDArray[np.int64]
    kinds: NDArray[np.int64]

    @classmethod
    def of(cls, sample: Volume, pyramid: Pyramid) -> "Views":
        # The floor keeps a feature that hardly varies from being blown up into noise.
        scale = 1 / np.maximum(sample.std(axis=1), 1e-3)
        return cls(sample.mean(axis=1), scale, pyramid.octaves, pyramid.kinds)

    def standardised(self, features: Volume) -> Volume:
        return (features - self.centre[:, None]) * self.scale[:, None]

    def featureless(self, features: Volume) -> Volume:
        """As these pixels would be in an area of one colour, such as padding or saturation."""
        flat, values = np.zeros_like(features), self.kinds == Kind.VALUE
        flat[values] = np.tile(features[values & (self.octaves == 1)], (self.octaves.max() + 1, 1))
        flat[self.kinds == Kind.GIVEN] = features[self.kinds == Kind.GIVEN]
        return flat

    def weights(
        self,
        octaves: range = range(99),
        falloff: float = 1.0,
        kinds: tuple[Kind, ...] = tuple(Kind),
    ) -> Volume:
        """Each octave past the second counts `falloff` times the one before; given features count
        in every view."""
        chosen = (octaves.start <= self.octaves) & (self.octaves < octaves.stop)
        chosen &= np.equal.outer(self.kinds, kinds).any(axis=1)
        weights = chosen * falloff ** np.maximum(self.octaves - 1, 0)
        return np.where(self.kinds == Kind.GIVEN, _GIVEN_GAIN, weights).astype(np.float32)


def _network_vote(
    regimen: Regimen, examples: Volume, targets: Volume, queries: Volume, rng: np.random.Generator
) -> Volume:
    zeros = np.zeros(len(examples), np.float32)
    return train(examples, targets, zeros, zeros + 1, rng, regimen).probabilities(queries)


def _forest_vote(
    examples: Volume, targets: Volume, queries: Volume, rng: np.random.Generator, n_trees: int = 16
) -> Volume:
    classes, n_tries = targets.argmax(axis=0), int(len(examples) ** 0.5)
    votes = np.zeros((len(targets), queries.shape[1]), np.float32)
    for members in balanced_draw(classes, n_trees * 400 * len(targets), rng).reshape(n_trees, -1):
        add_tree_votes(examples, classes, members, queries, n_tries, 4, rng, votes)
    return votes / np.float32(n_trees)


def _ellipsoid_vote(
    examples: Volume, targets: Volume, queries: Volume, rng: np.random.Generator
) -> Volume:
    """A heavy-tailed ellipsoid for each class: the only voter that knows what is unlike a class."""
    size, freedom = len(examples), 5
    groups = [examples[:, row > 0] for row in targets]
    means = [group.mean(axis=1, keepdims=True) for group in groups]
    spreads = [covariance(g - m) for g, m in zip(groups, means, strict=True)]
    shared = 0.2 * np.mean(spreads, axis=0) + 0.1 * np.eye(size)
    scores = np.empty((len(targets), queries.shape[1]), np.float32)
    for score, mean, spread in zip(scores, means, spreads, strict=True):
        root = np.linalg.cholesky(0.8 * spread + shared)
        whitened = product(np.linalg.inv(root).astype(np.float32), queries - mean)
        distance = np.einsum("fn,fn->n", whitened, whitened)
        score[:] = (
            -(size + freedom) / 2 * np.log1p(distance / freedom) - np.log(root.diagonal()).sum()
        )
    likelihood = np.exp((scores - scores.max(axis=0)) / 2)
    return likelihood / likelihood.sum(axis=0)


def _members(views: Views) -> list[tuple[Voter, Volume]]:
    """Each voter, with its weights on the features."""
    colour = partial(views.weights, kinds=(Kind.VALUE,))
    return [
        (_ellipsoid_vote, views.weights(falloff=0.9)),
        (_forest_vote, views.weights(range(3))),
        (_forest_vote, views.weights(range(5), kinds=(Kind.VALUE, Kind.DETAIL))),
        (_forest_vote, colour(range(1))),
        (partial(_network_vote, _KEEN), views.weights(falloff=0.5)),
        (partial(_network_vote, _CAUTIOUS), views.weights(range(2, 4))),
        (partial(_network_vote, _CAUTIOUS), 2 * colour(range(2))),
        (_ellipsoid_vote, 3 * colour(range(1))),
    ]


def vote(
    views: Views, examples: Volume, classes: Classes, sample: Volume, rng: np.random.Generator
) -> Volume:
    """Class probabilities (k, n) for the `sample`, with all classes equally likely beforehand."""
    targets = one_hot(classes)
    examples, sample = views.standardised(examples), views.standardised(sample)
    members = _members(views)

    generators = rng.spawn(len(members))

    def ask(index: int) -> Volume:
        voter, weights = members[index]
        used = np.flatnonzero(weights)
        gain = weights[used, None]
        return voter(examples[used] * gain, targets, sample[used] * gain, generators[index])

    return np.mean(parallel_map(ask, range(len(members))), axis=0)


def with_prior(probabilities: Volume) -> Volume:
    weighted = probabilities * probabilities.mean(axis=1, keepdims=True) ** _PRIOR_POWER
    return weighted / weighted.sum(axis=0)


def one_hot(classes: Classes, count: int | None = None) -> Volume:
    return (classes == np.arange(count or classes.max() + 1)[:, None]).astype(np.float32)


def distil(views: Views, features: Volume, targets: Volume, rng: np.random.Generator) -> Network:
    gain = views.scale * views.weights(falloff=0.65)
    return train(features, targets, views.centre, gain, rng, _STUDENT)
