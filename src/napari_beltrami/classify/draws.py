"""Random draws that are keyed to the pixel, so that a new seed changes few of them."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..core.arrays import Flags, Indices

Keys = NDArray[np.uint64]

# After count × this many throws, a place is still empty once in 20,000 times.
_THROWS_A_PLACE = 10


def hashed(values: NDArray[Any], salt: Any = 0) -> Keys:
    """Numbers that look random, and depend only on each value and the salt (SplitMix64)."""
    keys = values.astype(np.uint64) + (np.atleast_1d(salt).astype(np.uint64) + 1) * 0x9E3779B97F4A7C15
    keys = (keys ^ keys >> 30) * 0xBF58476D1CE4E5B9
    keys = (keys ^ keys >> 27) * 0x94D049BB133111EB
    return keys ^ keys >> 31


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


def draw(keys: Keys, count: int, salt: int) -> Indices:
    """`count` indices into `keys`, each about equally often. A new key takes only its own share.

    In turns, every key falls on a random place, which goes to the first that falls on it.
    """
    n_turns = math.ceil(_THROWS_A_PLACE * count / len(keys))
    order = np.argsort(salted := hashed(keys, salt))
    places = (hashed(salted[order], np.arange(n_turns)[:, None]) >> 32) * count >> 32
    first = np.full(count, places.size)
    np.minimum.at(first, places.ravel().astype(np.intp), np.arange(places.size))
    return order[first % len(keys)]
