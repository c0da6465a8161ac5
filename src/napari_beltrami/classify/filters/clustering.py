"""Components that nobody painted.

A sample of the pixels is clustered in several ways. A good clustering has its borders on the
image's edges, which pairs of nearby pixels reveal; one that only divides a light field does not.
"""

from dataclasses import dataclass

import numpy as np

from ...core.arrays import Indices, Singles
from ...features.pyramid import N_OCTAVES, Kind
from ..kmeans import k_means
from .ensemble import one_hot
from .scaling import FeatureScaling

_N_STARTS, _N_ROUNDS = 3, 10
_CHROMA, _TEXTURE = 2.5, 0.7
# Compression lets dim objects count, so it is tried first.
_KNEES = 2.0, 20.0
# Borders softer than this may follow the light; flattening must then sharpen them by this much.
_SOFT, _SHARPER = 0.18, 0.65
# Clusters that part this share of the pairs are speckle; texture must then do this much better.
_SPECKLED, _CALMER = 0.2, 0.2


@dataclass(frozen=True, eq=False)
class _Spaces:
    """The coordinates that pixels are clustered in, from their (features, n) `pixels`."""

    scaling: FeatureScaling
    pixels: Singles

    def _rows(self, kind: Kind, octave: int) -> Singles:
        return self.pixels[(self.scaling.kinds == kind) & (self.scaling.octaves == octave)]

    def _with_given(self, *rows: Singles) -> Singles:
        return np.vstack([*rows, self._rows(Kind.GIVEN, 0)])

    def values(self, octave: int, chroma: float = 1.0) -> Singles:
        values = self._rows(Kind.VALUE, octave)
        if len(values) == 3:
            values[1:] *= chroma
        return self._with_given(values)

    def perceived(self) -> Singles:
        """The root of the brightness, whose noise is then even, with colour and some texture."""
        values = self.values(1, _CHROMA)
        count = len(self._rows(Kind.VALUE, 1))
        bright = values[: 1 if count == 3 else count]
        bright[:] = np.sqrt(np.maximum(bright, 0) + 0.02)
        return np.vstack([values, _TEXTURE * self._rows(Kind.CONTRAST, 3)[3:5]])

    def flattened(self, knee: float) -> Singles:
        """The difference from the surroundings, compressed past `knee` deviations."""
        high_pass = self._rows(Kind.VALUE, 0) - self._rows(Kind.VALUE, N_OCTAVES - 1)
        knee = knee * high_pass.std() + 1e-6
        return self._with_given(knee * np.arcsinh(high_pass / knee))

    def texture(self) -> Singles:
        return self._rows(Kind.CONTRAST, 3)[3:]


def _clusters(
    points: Singles, count: int, rng: np.random.Generator, fixed: Singles | None = None
) -> Indices:
    tries = [k_means(points, count, rng, _N_ROUNDS, fixed) for _ in range(_N_STARTS)]
    return min(tries, key=lambda result: result[2])[1]


def _mixture(points: Singles, count: int, rng: np.random.Generator) -> Indices:
    """k-means, refined as a Gaussian mixture so that clusters may differ in size and spread.

    scikit-learn's takes four times as long (benchmarks/libraries.py).
    """
    shares = one_hot(_clusters(points, count, rng), count).astype(float)
    scaled = (points - points.mean(axis=1, keepdims=True)) / (
        points.var(axis=1).sum() ** 0.5 + 1e-9
    )
    for _ in range(8):
        sizes = shares.sum(axis=1) + 1e-9
        offsets = [
            scaled - (scaled * s).sum(axis=1)[:, None] / n
            for s, n in zip(shares, sizes, strict=True)
        ]
        spreads = [
            np.einsum("an,bn->ab", o * s, o) / n
            for o, s, n in zip(offsets, shares, sizes, strict=True)
        ]
        shared = 0.2 * np.mean(spreads, axis=0) + 0.01 * np.eye(len(points))
        for share, size, offset, spread in zip(shares, sizes, offsets, spreads, strict=True):
            root = np.linalg.cholesky(0.8 * spread + shared)
            whitened = np.einsum("ab,bn->an", np.linalg.inv(root), offset)
            share[:] = (
                np.log(size) - np.square(whitened).sum(axis=0) / 2 - np.log(root.diagonal()).sum()
            )
        shares = np.exp(shares - shares.max(axis=0))
        shares /= shares.sum(axis=0)
    return shares.argmax(axis=0)


def cluster(
    scaling: FeatureScaling,
    sample: Singles,
    neighbours: Singles,
    count: int,
    rng: np.random.Generator,
) -> Singles:
    """One-hot classes (count, n) for the `sample`, the largest first.

    `neighbours` holds, for each pixel of the sample, one that lies close by.
    """
    size = sample.shape[1]
    spaces = _Spaces(scaling, np.hstack([sample, neighbours]))
    fine = spaces.values(0, 2.0)
    contrast = np.square(fine[:, :size] - fine[:, size:]).sum(axis=0)
    alike = 1 / (1 + contrast / (0.3 * contrast.mean() + 1e-12))

    def parted(classes: Indices) -> Singles:
        return (classes[:size] != classes[size:]).astype(np.float32)

    def softness(classes: Indices) -> float:
        """How alike the pairs across each class's border are, from 0 to 1."""
        cut = np.tile(parted(classes), 2)
        total = np.bincount(classes, cut * np.tile(alike, 2), count)
        return float(np.mean((total + 0.5) / (np.bincount(classes, cut, count) + 1)))

    chosen = _clusters(spaces.perceived(), count, rng)
    # Blur would swell small bright objects; colour images need it against their fine detail.
    mixed = _mixture(spaces.values(0 if len(fine) == 1 else 1), count, rng)
    # A mixture may single out the few brightest objects, whose borders are sharp too.
    if np.bincount(mixed, None, count).min() > np.bincount(chosen, None, count).min() / 2:
        chosen = min(chosen, mixed, key=softness)
    if parted(chosen).mean() > _SPECKLED:
        textured = _clusters(spaces.texture(), count, rng)
        if parted(textured).mean() < _CALMER * parted(chosen).mean():
            return _largest_first(textured[:size], count)
    if softness(chosen) > _SOFT:
        for knee in _KNEES:
            flattened = _mixture(spaces.flattened(knee), count, rng)
            if softness(flattened) < _SHARPER * softness(chosen):
                return _largest_first(flattened[:size], count)
    return _largest_first(chosen[:size], count)


def _largest_first(classes: Indices, count: int) -> Singles:
    return one_hot(classes, count)[np.argsort(-np.bincount(classes, None, count), kind="stable")]


def find_unpainted(
    scaling: FeatureScaling,
    examples: Singles,
    classes: Indices,
    sample: Singles,
    count: int,
    rng: np.random.Generator,
) -> Indices:
    """For each pixel of the `sample`, which of `count` unpainted classes it is, or a negative."""
    painted = _Spaces(scaling, examples).perceived()
    fixed = np.array([painted[:, classes == c].mean(axis=1) for c in range(classes.max() + 1)])
    points = _Spaces(scaling, sample).perceived()
    return _clusters(points, len(fixed) + count, rng, fixed) - len(fixed)
