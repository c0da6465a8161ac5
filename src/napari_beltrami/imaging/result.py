"""What a segmentation returns."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..graphs.image import ImageGraph
from .foam import Foam, Labels
from .model import Model


@dataclass(frozen=True, eq=False)
class Components:
    """Which sheet each component was solved on, and where on it the component lies."""

    sheets: NDArray[np.int64]
    # For each sheet and pixel, the nearest of its components; None if each has its own sheet.
    territories: NDArray[np.int32] | None

    def indices(self, sheet_labels: Labels) -> NDArray[Any]:
        """Each pixel's component, from 1."""
        if self.territories is None:
            return sheet_labels
        rows = np.maximum(sheet_labels, 1)[None] - 1
        return (np.take_along_axis(self.territories, rows, axis=0)[0] + 1) * (sheet_labels > 0)

    def values(self, sheet_labels: Labels, label_values: NDArray[Any]) -> NDArray[Any]:
        return np.insert(label_values, 0, 0).take(self.indices(sheet_labels))


@dataclass(frozen=True, eq=False)
class Segmentation:
    """The result of `segment`. Whatever has one entry a component follows `label_values`.

    Attributes
    ----------
    labels : array of the image's spatial shape
        The seeds' own values; 0 outside the mask and at non-finite pixels.
    label_values : (k,) array
        The painted values in rising order, then those of the unpainted components.
    objective : array
        The summed energy after each rearrangement.
    converged : bool
        Whether the labels settled within `max_iter` rearrangements.
    notes : tuple of str
        Sentences on anything that the user should know.
    model : Model or None
        Labels other images the same way. None for ``scope="painted"``.
    """

    labels: NDArray[Any]
    label_values: NDArray[Any]
    objective: NDArray[np.float64]
    converged: bool
    notes: tuple[str, ...]
    model: Model | None = field(repr=False)
    _foam: Foam = field(repr=False)
    _start: Labels = field(repr=False)
    _components: Components = field(repr=False)
    _graph: ImageGraph | None = field(repr=False)

    def ground_state(self, index: int) -> NDArray[np.float32]:
        """The ground state of the component `label_values[index]`."""
        sheet, territories = self._components.sheets[index], self._components.territories
        state = self._foam.states[sheet]
        if territories is not None:
            state = state * (territories[sheet] == index % len(self.label_values))
        return state.reshape(self.labels.shape)

    @cached_property
    def ground_states(self) -> NDArray[np.float32]:
        """All k ground states, stacked on a first axis. An unpainted pixel joins the highest."""
        if self._components.territories is None:
            return self._foam.states.reshape(-1, *self.labels.shape)
        states = np.empty((len(self.label_values), *self.labels.shape), np.float32)
        for index in range(len(states)):
            states[index] = self.ground_state(index)
        return states

    @cached_property
    def composite(self) -> NDArray[np.float32]:
        """The highest ground state at each pixel."""
        return self._foam.states.max(axis=0).reshape(self.labels.shape)

    @cached_property
    def confidence(self) -> NDArray[np.float32]:
        """From 0 to 1: (own − rival) / own, of a pixel's ground state and the highest other."""
        own, rival = np.zeros((2, self.labels.size), np.float32)
        for label, state in enumerate(self._foam.states, start=1):
            inside = self._foam.labels == label
            np.copyto(own, state, where=inside)
            np.maximum(rival, state, out=rival, where=~inside)
        lead = np.divide(own - rival, own, out=np.zeros_like(own), where=own > rival)
        return lead.reshape(self.labels.shape)

    @cached_property
    def representatives(self) -> NDArray[np.int64]:
        """(k, ndim): where in each component its ground state peaks; −1 for an empty one."""
        indices = self._components.indices(self._foam.labels)
        rows = np.maximum(self._foam.labels, 1)[None] - 1
        own = np.take_along_axis(self._foam.states, rows, axis=0)[0]
        peaks = np.zeros(len(self.label_values) + 1, np.float32)
        np.maximum.at(peaks, indices, own)
        at_peak = np.flatnonzero((own == peaks[indices]) & (indices > 0))
        found, first = np.unique(indices[at_peak], return_index=True)
        points = np.full((len(self.label_values), self.labels.ndim), -1)
        points[found - 1] = np.transpose(np.unravel_index(at_peak[first], self.labels.shape))
        return points

    @cached_property
    def energies(self) -> NDArray[np.float64]:
        """Each component's share of the objective. Those solved together share by their mass."""
        sheets, territories = self._components.sheets, self._components.territories
        if territories is None:
            return self._foam.energies
        pairs = zip(territories, self._foam.states, strict=True)
        masses = np.sum([np.bincount(t, state, len(sheets)) for t, state in pairs], axis=0)
        totals = np.maximum(np.bincount(sheets, masses), np.finfo(float).tiny)
        return self._foam.energies[sheets] * masses / totals[sheets]

    @cached_property
    def start_labels(self) -> NDArray[Any]:
        """The labels that rearrangement started from."""
        return self._components.values(self._start, self.label_values).reshape(self.labels.shape)

    @property
    def graph(self) -> ImageGraph | None:
        """The graph of the labelled pixels, for `partition` and with a method ``to_sparse()``.

        None when a model's landmarks, which lie in another image, were part of it.
        """
        return self._graph
