"""Random draws that are keyed to the pixel, so that a new seed changes few of them."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..core.arrays import Flags, Floats, Indices

Keys = NDArray[np.uint64]

# With this many throws for each, one place in 400 stays empty, and goes to the first of all.
_THROWS_A_PLACE = 6


def hashed(values: NDArray[Any], salt: Any = 0) -> Keys:
    """Numbers that look random, and depend only on each value and the salt (SplitMix64)."""
    keys = (
        values.astype(np.uint64) + (np.atleast_1d(salt).astype(np.uint64) + 1) * 0x9E3779B97F4A7C15
    )
    keys = (keys ^ keys >> 30) * 0xBF58476D1CE4E5B9
    keys = (keys ^ keys >> 27) * 0x94D049BB133111EB
    keys ^= keys >> 31
    return keys.astype(np.uint64, copy=False)


def thinning(values: NDArray[Any], pixels: NDArray[Any], most: int) -> Flags:
    """Which entries to keep, so that no value occurs more than `most` times.

    Those with the lowest keys stay, so thinning parts and then their union gives the same.
    """
    kept = np.ones(len(values), bool)
    if len(values) > most:
        found, counts = np.unique(values, return_counts=True)
        for value in found[counts > most]:
            own = np.flatnonzero(values == value)
            kept[own[np.argpartition(hashed(pixels[own]), most)[most:]]] = False
    return kept


def draw(keys: Keys, weights: Floats, count: int, salt: int) -> Indices:
    """`count` indices into `keys`, by their `weights`. A new key takes only its own share.

    Each key falls on random places at the pace of its weight. A place goes to the first to fall.
    """
    n_throws = np.ceil(weights * (_THROWS_A_PLACE * count / weights.sum())).astype(np.intp)
    owners = np.repeat(np.arange(len(keys)), n_throws)
    turns = np.arange(len(owners)) - (n_throws.cumsum() - n_throws)[owners]
    throws = hashed(hashed(keys, salt)[owners], turns)
    places = ((throws >> 32) * count >> 32).astype(np.intp)
    times = (turns + (throws & 0xFFFFFFFF) / 2**32) / weights[owners]
    earliest, drawn = np.full(count, np.inf), np.full(count, owners[times.argmin()])
    np.minimum.at(earliest, places, times)
    is_first = times == earliest[places]
    drawn[places[is_first]] = owners[is_first]
    return drawn
