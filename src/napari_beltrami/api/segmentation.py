"""`Segmentation`: the result of `segment`, for one frame or a time series."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property, partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..core.arrays import Floats, Indices, Singles
from ..core.image import Image
from ..foam.ground_states import ground_states_of
from ..graphs.image_graph import ImageGraph
from ..model.model import Model
from ..objects.contract import OBJECTS
from ..segmentation.result import FrameResult
from ..workflow.frames import SegmentedFrames
from ..workflow.runner import Run
from ..workflow.store import GROUND_STATES, PROBABILITIES


@dataclass(frozen=True, eq=False)
class Segmentation:
    """The result of `segment`. Whatever has one entry a component follows `label_values`.

    Arrays have the image's axes less the channels, in the order T, Z, Y, X.

    Attributes
    ----------
    labels : array
        The seeds' own values, in their type; 0 outside the mask and at non-finite pixels.
    label_values : (k,) array
        The painted values in rising order, then those of the unpainted components.
    objective : array
        The summed energy of all components and frames after each round of rearrangement.
    converged : bool
        Whether the labels came to rest within `max_iter` rounds.
    notes : tuple of str
        Sentences on anything that the user should know.
    model : Model or None
        Labels other images the same way. None for ``scope="painted"``.
    graph : graph or None
        Of the labelled pixels in C order, for `partition`; ``to_sparse()`` exports it. None for
        a time series, and when a model's landmarks, which lie in another image, were part of it.
    """

    labels: NDArray[Any]
    label_values: NDArray[Any]
    objective: Floats
    converged: bool
    notes: tuple[str, ...]
    model: Model | None = field(repr=False)
    graph: ImageGraph | None = field(repr=False)
    _segmented: SegmentedFrames = field(repr=False)
    _frame: FrameResult | None = field(repr=False)  # None for a time series
    _find_objects: Callable[[], Run] = field(repr=False)
    _image: Image = field(repr=False)

    def ground_state(self, index: int) -> Singles:
        """The ground state of the component `label_values[index]`.

        Returns
        -------
        array of the labels' shape
        """
        if self._frame is not None:
            return self._frame.ground_state(index)
        label = int(self.label_values[index])
        return self._over_frames(lambda frame: frame.ground_state_of(label), np.float32)

    @cached_property
    def ground_states(self) -> Singles:
        """All k ground states, on a first axis. An unpainted pixel belongs to the highest."""
        return self._frame.ground_states if self._frame else self._segmented.stacked(GROUND_STATES)

    @cached_property
    def objects(self) -> NDArray[np.int32]:
        """Each pixel's object, numbered from 1 through all classes and frames.

        These are the objects of the classes that have examples, here or in the model. Without
        any, all classes above the background are split by their shape.
        """
        return np.asarray(self._counted.objects[OBJECTS].labels)

    @property
    def object_notes(self) -> tuple[str, ...]:
        """Sentences on what may have made the `objects` wrong, such as lumps of several."""
        return tuple(map(str, self._counted.objects[OBJECTS].notes))

    @cached_property
    def _counted(self) -> Run:
        return self._find_objects()

    @cached_property
    def object_ground_states(self) -> Singles:
        """The foam: on each of the `objects` its own ground state, with a peak of 1."""
        frames = self.objects.reshape(-1, *self._image.layout.shape)
        states = [ground_states_of(frame, self._image.layout.voxel) for frame in frames]
        return np.reshape(states, self.objects.shape)

    @cached_property
    def probabilities(self) -> Singles:
        """Each class's probability before rearrangement, on a first axis."""
        return self._frame.probabilities if self._frame else self._segmented.stacked(PROBABILITIES)

    @cached_property
    def composite(self) -> Singles:
        """The highest ground state at each pixel."""
        return self._over_frames(lambda frame: frame.composite, np.float32)

    @cached_property
    def confidence(self) -> Singles:
        """From 0 to 1: (own − rival) / own, of a pixel's ground state and the highest other."""
        return self._over_frames(lambda frame: frame.confidence, np.float32)

    @cached_property
    def representatives(self) -> Indices:
        """(k, ndim): where in each component its ground state peaks; −1 for an empty one."""
        if self._frame is not None:
            return self._frame.representatives
        peaks = np.full((len(self.label_values), self.labels.ndim), -1)
        heights = np.full(len(peaks), -np.inf)
        for number, frame in self._segmented.results.items():
            for index, row in enumerate(self._rows(frame)):
                point = frame.representatives[index]
                if point[0] >= 0 and (height := frame.ground_state(index)[*point]) > heights[row]:
                    heights[row] = height
                    peaks[row] = number, *point
        return peaks

    @cached_property
    def energies(self) -> Floats:
        """Each component's share of the objective. Those solved together share by their mass."""
        energies = np.zeros(len(self.label_values))
        for frame in self._segmented.results.values():
            energies[self._rows(frame)] += frame.energies
        return energies

    @cached_property
    def start_labels(self) -> NDArray[Any]:
        """The labels that rearrangement started from: each pixel's likeliest class."""
        return self._over_frames(lambda frame: frame.start_labels, self.labels.dtype)

    def _rows(self, frame: FrameResult) -> list[int]:
        values = self.label_values.tolist()
        return [values.index(label) for label in frame.label_values.tolist()]

    def _over_frames(self, of_frame: Callable[[FrameResult], Any], dtype: Any) -> NDArray[Any]:
        if self._frame is not None:
            return np.asarray(of_frame(self._frame))
        values = np.zeros(self.labels.shape, dtype)
        for number, frame in self._segmented.results.items():
            values[number] = of_frame(frame)
        return values


def segmentation_of(
    run: Run, model: Model | None, image: Image, counting: Callable[[Run], Run]
) -> Segmentation:
    """`counting` finds the objects when they are asked for, unless the run has them."""
    has_time = "T" in image.axes
    segmented = run.segmented
    assert segmented is not None
    frames = list(segmented.results.values())
    dtype = np.result_type(*(frame.labels for frame in frames))
    n_rounds = max(len(frame.objective) for frame in frames)
    # A frame that has come to rest keeps its energy.
    objectives = [np.pad(f.objective, (0, n_rounds - len(f.objective)), "edge") for f in frames]
    return Segmentation(
        run.labels.astype(dtype, copy=False) if has_time else frames[0].labels,
        np.array(segmented.label_values, dtype),
        np.sum(objectives, axis=0),
        all(frame.converged for frame in frames),
        tuple(map(str, run.review.notes)),
        model,
        None if has_time else frames[0].graph,
        segmented,
        None if has_time else frames[0],
        partial(_with_objects, run, counting),
        image,
    )


def _with_objects(run: Run, counting: Callable[[Run], Run]) -> Run:
    return run if run.objects else counting(run)
