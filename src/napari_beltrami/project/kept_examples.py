"""The examples of one image of a project."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from ..core.digests import digest_of
from ..foam.examples import Example
from .grid import Grid, Shape
from .rle import RunLengths


@dataclass(frozen=True, eq=False)
class KeptExamples:
    """By the shape (frames, *space) that they were made on. Those of one shape never overlap.

    So examples wait while another level or other axes are chosen.
    """

    by_shape: Mapping[Shape, tuple[Example, ...]] = field(default_factory=dict)

    def on(self, grid: Grid) -> tuple[Example, ...]:
        return self.by_shape.get(grid.array_shape, ())

    def replaced(self, grid: Grid, examples: Iterable[Example]) -> "KeptExamples":
        every = {**self.by_shape, grid.array_shape: tuple(examples)}
        return KeptExamples({shape: own for shape, own in every.items() if own})

    def without(self, label: int) -> "KeptExamples":
        every = {
            shape: tuple(example for example in own if example.label != label)
            for shape, own in self.by_shape.items()
        }
        return KeptExamples({shape: own for shape, own in every.items() if own})

    @property
    def labels(self) -> set[int]:
        return {example.label for own in self.by_shape.values() for example in own}

    @cached_property
    def runs(self) -> dict[Shape, RunLengths]:
        """Each example's pixels have its place in the list, from 1."""
        return {shape: _runs_of(own, shape) for shape, own in self.by_shape.items()}

    @cached_property
    def digest(self) -> str:
        parts = [
            [self.runs[shape].digest, [[one.label, one.is_object] for one in self.by_shape[shape]]]
            for shape in sorted(self.by_shape)
        ]
        return digest_of(parts)

    def __bool__(self) -> bool:
        return bool(self.by_shape)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, KeptExamples) and self.digest == other.digest

    def __hash__(self) -> int:
        return hash(self.digest)


def numbered_in(runs: RunLengths) -> list[Example]:
    """An example without a class for each number and frame, in the order of the numbers."""
    indices, numbers = runs.pixels()
    frames, *space = np.unravel_index(indices, runs.shape)
    keys = numbers.astype(np.int64) * runs.shape[0] + frames
    order = np.argsort(keys, kind="stable")
    starts = np.unique(keys[order], return_index=True)[1]
    points = np.transpose(space)
    return [Example.at(int(frames[own[0]]), points[own]) for own in np.split(order, starts)[1:]]


def _runs_of(examples: Sequence[Example], shape: Shape) -> RunLengths:
    each = [np.ravel_multi_index((one.frame, *one.points.T), shape) for one in examples]
    numbers = np.repeat(np.arange(1, len(each) + 1, dtype=np.int32), [len(own) for own in each])
    indices = np.concatenate(each)
    order = np.argsort(indices)
    return RunLengths.of_pixels(shape, indices[order], numbers[order])
