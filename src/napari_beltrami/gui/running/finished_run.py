"""A finished run over all frames, and the maps that can be made from it."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from ...core.arrays import Box, Singles
from ...core.notes import Note
from ...core.progress import Progress, Steps
from ...project.counting import Result
from ...project.grid import Grid
from ...project.project import Fitted
from ..layers.outputs import COMPOSITE, UNCERTAINTY, MapKey

if TYPE_CHECKING:
    from ...segmentation.result import FrameResult
    from ...workflow.frames import SegmentedFrames
    from .request import Request

Maps = dict[MapKey, Singles]


@dataclass(frozen=True)
class Component:
    """One label in one frame."""

    pixels: int
    energy: float
    representative: tuple[int, ...] | None  # None if it is empty


@dataclass(frozen=True, eq=False)
class FinishedRun:
    request: "Request"
    box: Box  # the part of each frame that was solved
    labels: NDArray[Any]  # (frames, *space)
    segmented: "SegmentedFrames"  # within the box
    components: dict[int, dict[int, Component]]  # by frame, then by label
    fitted: Fitted | None

    @property
    def grid(self) -> Grid:
        return self.request.image.grid

    @cached_property
    def result(self) -> Result:
        request = self.request
        review = self.segmented.review
        return Result(request.image, request.training, self.labels, review, self.fitted)

    @property
    def notes(self) -> list[Note]:
        fitting = self.fitted.notes if self.fitted else ()
        return [*self.request.training.notes, *fitting, *self.segmented.notes]

    @property
    def label_values(self) -> list[int]:
        return sorted(self.segmented.label_values)

    def maps(self, keys: Iterable[MapKey]) -> Steps[Maps]:
        """Each as (frames, *space), from 0 to 1."""
        maps: Maps = {}
        for key in keys:
            maps[key] = np.zeros(self.labels.shape, np.float32)
            for frame, result in self.segmented.results.items():
                yield Progress("Drawing the layers", 1)
                maps[key][frame][self.box] = _map(result, key)
        return maps


def describe_components(result: "FrameResult", box: Box) -> dict[int, Component]:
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


def _map(result: "FrameResult", key: MapKey) -> Any:
    if key == UNCERTAINTY:
        return (1 - result.confidence) * (result.labels != 0)
    values = result.composite if key == COMPOSITE else result.ground_state_of(int(key))
    # A ground state's own height is about one over its area, which no slider could show.
    return values / (np.max(values) or 1)
