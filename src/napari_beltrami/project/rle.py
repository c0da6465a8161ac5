"""Labels as runs of equal values, in which strokes, regions and objects all take little room."""

import hashlib
import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from ..core.arrays import Indices

_BLOCK_PIXELS = 1 << 26


@dataclass(frozen=True, eq=False)
class RunLengths:
    """Along the flattened array. Pixels outside all runs are 0."""

    shape: tuple[int, ...]
    starts: Indices
    lengths: Indices
    values: NDArray[Any]

    @classmethod
    def of(cls, array: Any) -> Self:
        """A lazy array is read in blocks."""
        row = math.prod(array.shape[1:])
        step = max(_BLOCK_PIXELS // row, 1)
        parts = []
        for first in range(0, array.shape[0], step):
            flat = np.asarray(array[first : first + step]).ravel()
            edges = np.concatenate([[0], np.flatnonzero(flat[1:] != flat[:-1]) + 1, [len(flat)]])
            values = flat[edges[:-1]]
            kept = values != 0
            parts.append((edges[:-1][kept] + first * row, np.diff(edges)[kept], values[kept]))
        return cls(tuple(array.shape), *map(np.concatenate, zip(*parts, strict=True)))

    @classmethod
    def of_pixels(cls, shape: tuple[int, ...], pixels: Indices, values: NDArray[Any]) -> Self:
        """`pixels` are rising flat indices. Here a run may have the value 0."""
        is_first = np.ones(len(pixels), bool)
        is_first[1:] = (np.diff(pixels) != 1) | (values[1:] != values[:-1])
        firsts = np.flatnonzero(is_first)
        return cls(shape, pixels[firsts], np.diff(firsts, append=len(pixels)), values[firsts])

    def pixels(self) -> tuple[Indices, NDArray[Any]]:
        """Flat indices, and the value at each."""
        offsets = self.starts - (np.cumsum(self.lengths) - self.lengths)
        indices = np.repeat(offsets, self.lengths) + np.arange(self.lengths.sum())
        return indices, np.repeat(self.values, self.lengths)

    def dense(self) -> NDArray[Any]:
        array = np.zeros(self.shape, self.values.dtype)
        indices, values = self.pixels()
        array.reshape(-1)[indices] = values
        return array

    def without(self, label: int) -> Self:
        kept = self.values != label
        return replace(
            self, starts=self.starts[kept], lengths=self.lengths[kept], values=self.values[kept]
        )

    @cached_property
    def labels(self) -> frozenset[int]:
        return frozenset(np.unique(self.values).tolist())

    @property
    def table(self) -> Indices:
        return np.array([own.astype("<i8") for own in (self.starts, self.lengths, self.values)])

    @cached_property
    def digest(self) -> str:
        return hashlib.sha256(repr(self.shape).encode() + self.table.tobytes()).hexdigest()

    def __eq__(self, other: object) -> bool:
        return isinstance(other, RunLengths) and self.digest == other.digest
