"""Giving examples their classes, and seeds to a class that only examples show."""

from collections.abc import Collection, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import dask.array as da
import numpy as np
from numpy.typing import NDArray

from ..core.image import Image
from ..core.notes import Note
from ..foam.examples import (
    LEAST_EXAMPLES,
    Example,
    examples_in,
    in_region,
    painted_in,
    teaching_labels,
    with_classes,
)
from ..segmentation.seeded_image import SeededImage

_ENOUGH, _MOST_STEP = 15, 3  # of many examples, every second or third gives seeds
_BLOCKS = {2: (2048, 2048), 3: (64, 256, 256)}  # by the number of spatial axes


def painted_labels(seeded: SeededImage) -> set[int]:
    seeds = seeded.seeds
    return set() if seeds is None else set(np.asarray(np.unique(seeds)).astype(int).tolist()) - {0}


def outlined(
    seeded: SeededImage, examples: Sequence[Example], known: Collection[int]
) -> tuple[SeededImage, tuple[Example, ...]]:
    """The image and its examples. `known` are the labels that are painted, or that a model has."""
    examples = in_region(examples, seeded.mask, seeded.image)
    examples = with_classes(examples, seeded.seeds, seeded.image, known)
    unpainted = [own for own in examples if own.is_object and own.label not in known]
    if not known and len({own.label for own in unpainted}) == 1:
        # One label is told from all else by what is like it there, so leave some of a full mask.
        unpainted = unpainted[:: np.clip(len(unpainted) // _ENOUGH, 1, _MOST_STEP)]
    if unpainted:
        seeded = replace(seeded, seeds=_painted(seeded, unpainted))
    return seeded, examples


def _painted(seeded: SeededImage, examples: Sequence[Example]) -> Any:
    """The seeds with the examples' cores. They are lazy if the image or the seeds are."""
    image = seeded.image
    seeds = seeded.seeds
    if isinstance(image.data, np.ndarray) and isinstance(seeds, np.ndarray | None):
        return painted_in(seeds, examples, image)
    highest = np.min_scalar_type(max(own.label for own in examples))
    chunks = image.key(1, _BLOCKS[len(image.layout.shape)])
    seeds = da.zeros(image.shape, dtype=highest, chunks=chunks) if seeds is None else seeds
    dtype = np.result_type(seeds.dtype, highest)
    painting = partial(_painted_block, examples, image.label_axes, dtype)
    return da.asarray(seeds).map_blocks(painting, dtype=dtype, meta=np.empty(0, dtype))


def _painted_block(
    examples: Sequence[Example], axes: str, dtype: Any, block: NDArray[Any], block_info: Any
) -> NDArray[Any]:
    sides = [slice(*side) for side in block_info[0]["array-location"]]
    frames, *box = sides if "T" in axes else (slice(0, 1), *sides)
    parts = [
        replace(part, frame=frame - frames.start)
        for frame in range(frames.start, frames.stop)
        for part in examples_in(examples, frame, tuple(box))
    ]
    return (painted_in(block, parts, Image(block, axes)) if parts else block).astype(dtype)


def notes_on_few(examples: Sequence[Example], taught: Collection[int]) -> list[Note]:
    """On the classes that stay unlearned. Those that are `taught` have a foam already."""
    labels = [own.label for own in examples if own.is_object]
    notes = []
    for label in sorted(set(labels).difference(taught, teaching_labels(examples))):
        cause = (
            f"It takes {LEAST_EXAMPLES} examples to learn objects, and label {label} has "
            f"{labels.count(label)}. Its objects are split by their shape, so outline more."
        )
        notes.append(Note("few_examples", cause))
    return notes
