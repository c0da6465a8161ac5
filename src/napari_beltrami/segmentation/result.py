"""The result of one frame or tile."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..core.arrays import Floats, Indices, Singles
from ..graphs.image_graph import ImageGraph
from ..model.matching import Match
from ..model.model import Model
from ..solver.rearrangement import Labels, Rearrangement, confidence, in_own_row, representatives
from .findings import FrameFindings
from .painted.groups import Groups


@dataclass(frozen=True, eq=False, repr=False)
class FrameResult:
    """The labels and ground states of one frame or tile. `Segmentation` describes the parts."""

    labels: NDArray[Any]
    label_values: NDArray[Any]
    objective: Floats
    converged: bool
    model: Model | None
    graph: ImageGraph | None
    ended: Rearrangement
    initial: Labels
    groups: Groups
    findings: FrameFindings
    match: Match
    # Of the groups. None for several images side by side, which only serve to fit a model.
    _probabilities: Singles | None
    maps: dict[str, Singles]  # the stages' further ones, as (planes, *shape)

    def ground_state(self, index: int) -> Singles:
        """The ground state of the component `label_values[index]`."""
        group = self.groups.of[index]
        cells = self.groups.cells
        state = self.ended.ground_states[group]
        if cells is not None:
            state = state * (cells[group] == index % len(self.label_values))
        return state.reshape(self.labels.shape)

    def ground_state_of(self, label: int) -> Singles | float:
        """0 for a label that only other frames have."""
        labels = self.label_values.tolist()
        return self.ground_state(labels.index(label)) if label in labels else 0.0

    @cached_property
    def ground_states(self) -> Singles:
        """All k ground states, on a first axis. An unpainted pixel belongs to the highest."""
        if self.groups.cells is None:
            return self.ended.ground_states.reshape(-1, *self.labels.shape)
        states = np.empty((len(self.label_values), *self.labels.shape), np.float32)
        for index in range(len(states)):
            states[index] = self.ground_state(index)
        return states

    @cached_property
    def probabilities(self) -> Singles:
        """The k class probabilities that `start_labels` came from, on a first axis.

        They are 0 outside the mask.
        """
        assert self._probabilities is not None
        if self.groups.cells is None:
            return self._probabilities
        probabilities = self._probabilities[self.groups.of]
        for index, group in enumerate(self.groups.of):
            probabilities[index] *= self.groups.cells[group].reshape(self.labels.shape) == index
        return probabilities

    @cached_property
    def composite(self) -> Singles:
        """The highest ground state at each pixel."""
        return self.ended.ground_states.max(axis=0).reshape(self.labels.shape)

    @cached_property
    def confidence(self) -> Singles:
        """From 0 to 1: (own − rival) / own, of a pixel's ground state and the highest other."""
        return confidence(self.ended.ground_states, self.ended.labels).reshape(self.labels.shape)

    @cached_property
    def representatives(self) -> Indices:
        """(k, ndim): where in each component its ground state peaks; −1 for an empty one."""
        labels = self.ended.labels
        heights = in_own_row(self.ended.ground_states, labels)
        peaks = representatives(heights, self.groups.components(labels), len(self.label_values))
        points = np.unravel_index(peaks.clip(0), self.labels.shape)
        return np.where(peaks < 0, -1, points).T

    @cached_property
    def energies(self) -> Floats:
        """Each component's share of the objective. Those solved together share by their mass."""
        group_of = self.groups.of
        cells = self.groups.cells
        if cells is None:
            return self.ended.energies
        pairs = zip(cells, self.ended.ground_states, strict=True)
        masses = np.sum([np.bincount(cell, state, len(group_of)) for cell, state in pairs], axis=0)
        totals = np.maximum(np.bincount(group_of, masses), np.finfo(float).tiny)
        return self.ended.energies[group_of] * masses / totals[group_of]

    @cached_property
    def start_labels(self) -> NDArray[Any]:
        """The labels that rearrangement started from: each pixel's likeliest class."""
        return self.groups.label_image(self.initial, self.label_values, self.labels.shape)
