"""Simulated examples and corrections, and the scores of objects."""

import zlib
from typing import NamedTuple

import numpy as np
from scipy import ndimage
from skimage.metrics import contingency_table

LEAST_PIXELS = 20
GROUP = 5


def examples(instances, name, count=15):
    """Groups of five neighbours around random objects, and at most a third of all objects."""
    numbers = np.unique(instances[instances > 0])
    centres = np.array(ndimage.center_of_mass(instances > 0, instances, numbers))
    chosen = {}
    for middle in np.random.default_rng(zlib.crc32(name.encode())).permutation(centres):
        if count <= 0:
            break
        count -= GROUP
        nearest = np.linalg.norm(centres - middle, axis=1).argsort()[:GROUP]
        chosen |= dict.fromkeys(numbers[nearest])
    return instances * np.isin(instances, list(chosen)[: max(len(numbers) // 3, 1)])


class Matches(NamedTuple):
    """The numbers of the true objects that were missed, and of the found ones that are wrong."""

    ious: np.ndarray  # of the pairs that match
    missed: np.ndarray
    wrong: np.ndarray

    @property
    def f1(self):
        return 2 * len(self.ious) / max(2 * len(self.ious) + len(self.missed) + len(self.wrong), 1)


def matches(found, instances, given):
    """At an IoU of 0.5. Specks, `given` objects and those that lie mostly on them do not count."""
    overlaps = contingency_table(found.astype(int), instances.astype(int)).toarray()
    found_sizes, true_sizes = overlaps.sum(axis=1), overlaps.sum(axis=0)
    is_true = true_sizes >= LEAST_PIXELS
    is_true[instances[given > 0]] = False
    is_true[0] = False
    on_others = overlaps[:, 1:][:, ~is_true[1:]].sum(axis=1)
    is_found = (found_sizes >= LEAST_PIXELS) & (2 * on_others <= found_sizes)
    is_found[0] = False
    ious = overlaps / (found_sizes[:, None] + true_sizes - overlaps).clip(1)
    is_match = (ious > 0.5) & is_found[:, None] & is_true
    return Matches(
        ious[is_match],
        np.flatnonzero(is_true & ~is_match.any(axis=0)),
        np.flatnonzero(is_found & ~is_match.any(axis=1)),
    )


def correction(found, instances, given, rng):
    """One random error, as the pixels of a true object to outline or of a false one to delete.

    Gives the pixels and whether they are an object, or None if nothing is wrong.
    """
    errors = matches(found, instances, given)
    choices = [(instances, number, True) for number in errors.missed]
    for number in errors.wrong:
        if np.mean(instances[found == number] > 0) < 0.5:
            choices.append((found * (instances == 0), number, False))
    if not choices:
        return None
    labels, number, is_object = choices[rng.integers(len(choices))]
    return labels == number, is_object
