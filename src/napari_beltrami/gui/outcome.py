"""A finished run over all frames, and the pictures that can be made from it."""

from collections.abc import Generator, Iterable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from .outputs import COMPOSITE, UNCERTAINTY, MapKey
from .source import Box, Source
from .tasks import Step

if TYPE_CHECKING:
    from ..imaging.model import Model
    from ..imaging.result import Segmentation

Maps = dict[MapKey, NDArray[np.float32]]


@dataclass(frozen=True)
class Component:
    """One label in one frame."""

    pixels: int
    energy: float
    representative: tuple[int, ...] | None  # None if it is empty


@dataclass(frozen=True, eq=False)
class Outcome:
    source: Source
    box: Box  # the part of each frame that was solved
    labels: NDArray[Any]  # (frames, *space)
    frames: "dict[int, Segmentation]"
    components: dict[int, dict[int, Component]]  # by frame, then by label
    notes: tuple[str, ...]
    model: "Model | None"

    @property
    def label_values(self) -> list[int]:
        return sorted({label for frame in self.components.values() for label in frame})

    def maps(self, keys: Iterable[MapKey]) -> Generator[Step, None, Maps]:
        """Each as (frames, *space), from 0 to 1."""
        maps: Maps = {}
        for key in keys:
            maps[key] = np.zeros(self.labels.shape, np.float32)
            for frame, result in self.frames.items():
                yield Step("Drawing the layers", 1)
                maps[key][frame][self.box] = _picture(result, key)
        return maps


def describe_components(result: "Segmentation", box: Box) -> dict[int, Component]:
    corner = [part.start for part in box]
    return {
        int(label): Component(
            int(np.count_nonzero(result.labels == label)),
            float(energy),
            tuple(np.add(representative, corner).tolist()) if representative[0] >= 0 else None,
        )
        for label, energy, representative in zip(
            result.label_values, result.energies, result.representatives, strict=True
        )
    }


def _picture(result: "Segmentation", key: MapKey) -> NDArray[Any] | float:
    if key == UNCERTAINTY:
        return (1 - result.confidence) * (result.labels != 0)
    if key == COMPOSITE:
        values = result.composite
    elif key in (labels := result.label_values.tolist()):
        values = result.ground_state(labels.index(key))
    else:
        return 0.0
    # A ground state's own height is about one over its area, which no slider could show.
    return values / (values.max() or 1)
