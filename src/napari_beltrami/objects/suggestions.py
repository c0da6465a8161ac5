"""Where one more example would help most."""

from collections.abc import Sequence

import numpy as np

from ..core.arrays import Flags, Floats
from ..foam.examples import LEAST_EXAMPLES, Example
from .contract import ObjectSet
from .table import Table

_SPECK = 0.1  # of the typical size; a speck is likely wrong, but there is little to learn from it
_OTHER_TRAITS = 0.5  # together, against the size, which says most


def suggested(found: ObjectSet, examples: Sequence[Example], label: int) -> list[int]:
    """The numbers of a class's objects that are no examples, the likeliest to be wrong first.

    Those are the least like the examples in size, shape and brightness, or without enough
    examples, the least like the typical object. Those at the image's edge make poor examples,
    so they come late, and specks come last.
    """
    table = found.table.only(found.table["label"] == label)
    if not len(table):
        return []
    is_example = np.isin(table["object"], _numbers_of(found, examples, label))
    pixels = table["pixels"]
    is_typical = is_example
    if np.count_nonzero(is_example) < LEAST_EXAMPLES:
        is_typical = pixels >= _SPECK * np.median(pixels[pixels >= np.median(pixels)])
    is_speck = pixels < _SPECK * np.median(pixels[is_typical])

    size, *others = (_deviations(trait, is_typical, ~is_speck) for trait in _traits(table))
    size[table["touches_border"] & (size < 0)] = 0  # the rest of it lies beyond
    unlikeness = np.abs(size) + _OTHER_TRAITS * np.abs(others).mean(axis=0)
    order = np.lexsort((-unlikeness, table["touches_border"], is_speck))
    return [int(n) for n in table["object"][order[~is_example[order]]]]


def _numbers_of(found: ObjectSet, examples: Sequence[Example], label: int) -> list[int]:
    """The objects that are examples of the class."""
    numbers = []
    for example in examples:
        if example.is_object and example.label == label:
            has_frames = found.labels.ndim > example.pixels.ndim
            key = (example.frame, *example.box) if has_frames else example.box
            under = np.asarray(found.labels[key])[example.pixels]
            values, counts = np.unique(under, return_counts=True)
            numbers.append(int(values[counts.argmax()]))
    return numbers


def _traits(table: Table) -> list[Floats]:
    """The size first."""
    diameter = table["equivalent_diameter"]
    major, minor = (np.maximum(table[name], diameter / 10) for name in ("major_axis", "minor_axis"))
    means = [table[name] for name in table.columns if name.startswith("mean_")]
    return [np.log(diameter), np.log(major / minor), np.log(diameter**2 / (major * minor)), *means]


def _deviations(trait: Floats, is_typical: Flags, is_counted: Flags) -> Floats:
    """In units of the counted objects' usual deviation, and 0 where the trait is unknown."""
    is_known = np.isfinite(trait)
    if not (is_known & is_typical & is_counted).any():
        return np.zeros(len(trait))
    deviations = np.where(is_known, trait - np.median(trait[is_known & is_typical]), 0)
    return np.asarray(deviations / max(np.abs(deviations[is_counted]).mean(), 1e-9))
