"""A window of a plane as a graph of superpixels, on which whole objects are quick to find."""

import math
from collections.abc import Sequence

import numpy as np
import scipy  # which loads its parts only when they are used
from numpy.typing import NDArray
from skimage import measure, segmentation

from ...classify.contract import Overview
from ...core.arrays import Box, Flags, Floats, Indices
from ...features.extraction import ImageFeatures
from .box import frame_of

_N_SUPERPIXELS, _LEAST_AREA = 900, 9
_N_SAMPLES = 60_000  # a larger window is seen at every second pixel or so
_COMPACTNESS, _N_ROUNDS = 0.12, 5
_CHROMA = 2.0  # shadows change the brightness more than the hue
# A tie falls to 1/e over this squared distance between the unit vectors of an overview,
_OVERVIEW_WIDTH = 0.35
# and over so many times the usual contrast of neighbours: across a border, and from afar.
_COLOUR_WIDTHS = 1.4, 0.5
_COLOUR_WIDTHS_WITH_OVERVIEW = 3.0, 3.0  # which knows that an object has parts of many colours
_BORDERS_WEIGHT = 2.0  # beside the ties from afar
_LEAST_TIE = 1e-9


class Superpixels:
    """Superpixels are numbered from 0, and the pixels outside the mask have −1.

    `borders` ties neighbours by their common border, and `ties` also all that look alike.
    """

    def __init__(self, image: ImageFeatures, window: Box, overviews: Sequence[Overview]) -> None:
        self.window = window
        whole = image.valid[0][window]
        self._shape = whole.shape
        self._step = max(round(math.sqrt(whole.size / _N_SAMPLES)), 1)
        every = slice(None, None, self._step)
        colours = image.pyramid.colours[:, 0][:, *window][:, every, every].astype(float)
        if len(colours) == 3:
            colours[1:] *= _CHROMA
        # A block counts if any of it is valid, or a thin part of the mask would be lost.
        valid = measure.block_reduce(whole, self._step, np.any)
        self._numbers = _divided(colours, valid)
        self.count = int(self._numbers.max()) + 1
        self._areas = self._sums(valid)
        self.width = self._step * math.sqrt(valid.sum() / max(self.count, 1))
        self.frame = self._sums(frame_of(valid))
        corner = np.array([side.start for side in window])
        self.centres = corner + self._step * self._means(np.indices(valid.shape))
        lengths = self._border_lengths()
        self.neighbours = [np.flatnonzero(row).tolist() for row in lengths]

        contrasts = _contrasts(self._means(colours), lengths > 0)
        unlikeness = np.zeros_like(contrasts)
        for overview in overviews:
            vectors = overview.at(self.centres - corner)
            unlikeness += (2 - 2 * vectors @ vectors.T) / _OVERVIEW_WIDTH
        border_width, far_width = _COLOUR_WIDTHS_WITH_OVERVIEW if overviews else _COLOUR_WIDTHS
        self.borders = lengths * (np.exp(-unlikeness - contrasts / border_width) + _LEAST_TIE)
        # With its own side, or a superpixel that is unlike all around it would have no size.
        self.volumes = self.borders.sum(axis=1) + np.sqrt(self._areas) / 2
        likeness = _evened(np.exp(-unlikeness - contrasts / far_width))
        self.ties = _BORDERS_WEIGHT * _normalised(self.borders) + _normalised(likeness)

    def amounts(self, points: Indices) -> Floats:
        """The share of each superpixel that these (n, 2) pixels of the plane cover."""
        places = points - [side.start for side in self.window]
        places = places[((places >= 0) & (places < self._shape)).all(axis=1)]
        numbers = self._numbers[*(places // self._step).T]
        return np.bincount(numbers[numbers >= 0], None, self.count) / (self._areas * self._step**2)

    def pixels(self, chosen: Flags) -> Flags:
        """The window's pixels that lie in the chosen superpixels."""
        rows, columns = (np.arange(n) // self._step for n in self._shape)
        inside: Flags = np.append(chosen, False)[self._numbers][np.ix_(rows, columns)]
        return inside

    def _sums(self, plane: NDArray[np.generic]) -> Floats:
        return np.bincount(self._numbers.ravel() + 1, plane.ravel(), self.count + 1)[1:].astype(
            float
        )

    def _means(self, planes: NDArray[np.generic]) -> Floats:
        return np.column_stack([self._sums(plane) / self._areas for plane in planes])

    def _border_lengths(self) -> Floats:
        lengths = np.zeros((self.count + 1,) * 2)  # the last is for the number −1
        for numbers in (self._numbers, self._numbers.T):
            np.add.at(lengths, (numbers[1:], numbers[:-1]), 1)
        np.fill_diagonal(lengths, 0)
        return (lengths + lengths.T)[:-1, :-1]


def _divided(colours: Floats, valid: Flags) -> Indices:
    count = min(_N_SUPERPIXELS, math.ceil(valid.size / _LEAST_AREA))
    numbers = segmentation.slic(
        np.moveaxis(colours, 0, -1), count, _COMPACTNESS, _N_ROUNDS, convert2lab=False
    )
    renumbered = np.full(valid.shape, -1)
    renumbered[valid] = np.unique(numbers[valid], return_inverse=True)[1]
    return renumbered


def _contrasts(colours: Floats, are_neighbours: Flags) -> Floats:
    """The distances between all colours, where that between neighbours is 1 on average."""
    distances: Floats = scipy.spatial.distance.cdist(colours, colours)
    usual = distances[are_neighbours].sum() / max(np.count_nonzero(are_neighbours), 1)
    return distances / max(usual, _LEAST_TIE)


def _evened(likeness: Floats) -> Floats:
    """Ties that are weaker among the common looks, which would otherwise hold every walk."""
    np.fill_diagonal(likeness, 0)
    commonness = np.sqrt(likeness.sum(axis=1) + _LEAST_TIE)
    return likeness / np.outer(commonness, commonness)


def _normalised(ties: Floats) -> Floats:
    """On average, a superpixel's ties sum to 1."""
    return ties * (len(ties) / max(ties.sum(), _LEAST_TIE))
