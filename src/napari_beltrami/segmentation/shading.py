"""Noticing light that falls off across the field or with depth, far enough to mix up classes."""

from itertools import combinations_with_replacement

import numpy as np

from ..classify.seeds import Seeds
from ..core.arrays import Floats, Indices
from ..features.extraction import ImageFeatures
from ..solver.rearrangement import Labels

_LEAST_PIXELS = 100
_EXPLAINED = 0.75  # the share of a class's variance that a smooth surface must account for
# Shares of the way to the nearest other class: a patch that varies more lies on a border.
_CALM, _DRIFT = 0.15, 0.5


def is_shaded(features: ImageFeatures, labels: Labels, seeds: Seeds) -> bool:
    """Whether a class drifts smoothly towards another, beyond where it is painted.

    `labels` holds the class of each pixel, from 1.
    """
    pixels = features.sample_pixels
    values = features.intensities.values
    deviations = np.linalg.norm(features.intensities.noise, axis=0)
    classes = labels[pixels]
    present = np.flatnonzero(np.bincount(classes) >= _LEAST_PIXELS)
    if len(present) < 2:
        return False
    middles = np.array([np.median(values[:, classes == c], axis=1) for c in present])
    for n, label in enumerate(present):
        towards = np.delete(middles, n, axis=0) - middles[n]
        nearest = towards[np.square(towards).sum(axis=1).argmin()]
        is_inside = (classes == label) & (deviations < _CALM * np.linalg.norm(nearest))
        if np.count_nonzero(is_inside) < _LEAST_PIXELS:
            continue
        shares = nearest @ (values[:, is_inside] - middles[n, :, None]) / (nearest @ nearest)
        terms = _quadratic_terms(pixels[is_inside], features.valid.shape)
        weights = np.linalg.lstsq(terms.T @ terms, terms.T @ shares, rcond=None)[0]
        surface = terms @ weights
        if surface.var() <= _EXPLAINED * shares.var():
            continue
        painted = seeds.pixels[seeds.values == label - 1]
        start = _quadratic_terms(painted, features.valid.shape) @ weights if len(painted) else [0]
        if np.quantile(surface, 0.99) - np.max(start) > _DRIFT:
            return True
    return False


def _quadratic_terms(pixels: Indices, shape: tuple[int, ...]) -> Floats:
    points = np.array(np.unravel_index(pixels, shape)) / np.array(shape)[:, None] - 0.5
    factors = [np.ones(len(pixels)), *points[np.array(shape) > 1]]
    return np.array([a * b for a, b in combinations_with_replacement(factors, 2)]).T
