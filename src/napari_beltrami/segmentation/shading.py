"""Uneven light beside the classes: whether it is what was painted, or still mixes them up."""

from itertools import combinations, combinations_with_replacement
from typing import Any

import numpy as np

from ..classify.seeds import Seeds
from ..core.arrays import Floats, Indices
from ..core.image import sliceable
from ..features.extraction import ImageFeatures
from ..features.lighting import Lighting
from ..solver.rearrangement import Labels

_LEAST_PIXELS = 100
_EXPLAINED = 0.75  # the share of a class's variance that a smooth surface must account for
# Shares of the way to the nearest other class: a patch that varies more lies on a border.
_CALM, _DRIFT = 0.15, 0.5
_N_SEEDS = 200  # of each label, that are looked at


def is_painted_light(lighting: Lighting, pixels: Any, seeds: Any) -> bool:
    """Whether two labels differ by what looks like light, such as a dome of cytoplasm."""
    seeds = sliceable(seeds)
    points = np.array([np.asarray(along) for along in np.nonzero(seeds)])
    labels = _at(seeds, points)
    own = [points[:, labels == label] for label in np.unique(labels)]
    own = [part[:, :: max(part.shape[1] // _N_SEEDS, 1)] for part in own]
    values = [_at(pixels, part).reshape(part.shape[1], -1).T for part in own]
    for n, light in enumerate(lighting.channels):
        if light is None:
            continue
        levels = []  # of the labels that lie on the background
        for part, channels in zip(own, values, strict=True):
            background = light.background_at(lighting.places_of(part))
            if abs(np.median(channels[n] - background)) <= light.tolerance:
                levels.append(np.median(background))
        if any(abs(a - b) > 2 * light.tolerance for a, b in combinations(levels, 2)):
            return True
    return False


def _at(array: Any, points: Indices) -> Any:
    return np.asarray(getattr(array, "vindex", array)[*points])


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
