"""Cutting an image into overlapping tiles."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import product
from numbers import Integral

import numpy as np

from ..imaging.layout import Layout
from ..imaging.memory import available_bytes, estimate_bytes
from ..imaging.pyramid import FINEST_SIGMA, N_OCTAVES, octave_strides
from ..imaging.settings import Settings

Box = tuple[slice, ...]
# A tile sees this many of the widest filter's σ beyond its own pixels.
_REACH = 3.0
_TILE_BYTES = 700_000_000


def pixel_budget(n_bytes: int, layout: Layout, count: int, settings: Settings) -> int:
    """How many pixels can be segmented in `n_bytes`, or in half the free memory if that is less."""
    per_pixel = estimate_bytes((1,), layout.n_channels, count, settings)
    return max(min(n_bytes, available_bytes() // 2) // per_pixel, 1)


@dataclass(frozen=True)
class Tile:
    """`core` holds the pixels that the tile labels, and `window` those that it sees."""

    frame: tuple[int, ...]
    core: Box
    window: Box

    @property
    def core_in_window(self) -> Box:
        pairs = zip(self.core, self.window, strict=True)
        return tuple(slice(c.start - w.start, c.stop - w.start) for c, w in pairs)


@dataclass(frozen=True)
class Grid:
    """Tiles start at multiples of `alignment`, so they share the whole image's coarse features."""

    shape: tuple[int, ...]
    sides: tuple[int, ...]
    halo: tuple[int, ...]
    alignment: tuple[int, ...]

    @classmethod
    def whole(cls, layout: Layout, settings: Settings) -> "Grid":
        ndim = len(layout.shape)
        alignment = tuple(map(int, octave_strides(layout.voxel)[-1, -ndim:]))
        sigma = math.hypot(FINEST_SIGMA * 2 ** (N_OCTAVES - 1), settings.smoothness)
        halo = _rounded_up([_REACH * sigma / side for side in layout.voxel[-ndim:]], alignment)
        return cls(layout.shape, layout.shape, halo, alignment)

    def with_sides(self, sides: int | Sequence[int]) -> "Grid":
        given = list(sides) if isinstance(sides, Sequence | np.ndarray) else [sides]
        is_whole = all(isinstance(side, Integral) and int(side) > 0 for side in given)
        if not is_whole or len(given) not in (1, len(self.shape)):
            raise ValueError(
                f"The tile size is {sides!r}. Give one positive whole number, or one for each "
                f"axis of {self.shape}."
            )
        lengths = given * (len(self.shape) // len(given))
        return Grid(self.shape, _rounded_up(lengths, self.alignment), self.halo, self.alignment)

    def fitted(self, layout: Layout, count: int, settings: Settings) -> "Grid":
        """Narrower than two halos, tiles are mostly overlap: only a lack of memory allows that."""
        usual = self.within(pixel_budget(_TILE_BYTES, layout, count, settings), least_halos=2)
        most = pixel_budget(available_bytes(), layout, count, settings)
        return usual.within(most, least_halos=0.5)

    def within(self, n_pixels: int, *, least_halos: float) -> "Grid":
        """Even tiles that see at most `n_pixels`, unless that leaves sides under `least_halos`."""
        grid = self
        while grid.window_size > n_pixels:
            options = [grid._narrower(axis) for axis in range(len(self.shape))]
            in_halos = [option.sides[axis] / self.halo[axis] for axis, option in enumerate(options)]
            # An axis gains nothing from a cut while the halos would still span all of it.
            useful = [
                axis
                for axis, ratio in enumerate(in_halos)
                if ratio >= least_halos
                and options[axis].sides[axis] < grid.sides[axis]
                and self.shape[axis] > (2 + least_halos) * self.halo[axis]
            ]
            if not useful:
                break
            grid = options[max(useful, key=lambda axis: grid.sides[axis] / self.halo[axis])]
        return grid

    def _narrower(self, axis: int) -> "Grid":
        length, side, step = self.shape[axis], self.sides[axis], self.alignment[axis]
        even = math.ceil(length / (self.counts[axis] + 1))
        narrower = max(min(even, side - step), 1)
        return self.with_sides([*self.sides[:axis], narrower, *self.sides[axis + 1 :]])

    @property
    def counts(self) -> tuple[int, ...]:
        return tuple(-(-n // side) for n, side in zip(self.shape, self.sides, strict=True))

    @property
    def window_shape(self) -> tuple[int, ...]:
        """That of the largest window."""
        axes = zip(self.shape, self.sides, self.halo, self.counts, strict=True)
        return tuple(min(n, side + min(count - 1, 2) * halo) for n, side, halo, count in axes)

    @property
    def window_size(self) -> int:
        return math.prod(self.window_shape)

    def tile(self, frame: tuple[int, ...], index: Sequence[int]) -> Tile:
        core, window = [], []
        for n, length, side, halo in zip(index, self.shape, self.sides, self.halo, strict=True):
            start = int(n) * side
            core.append(slice(start, min(start + side, length)))
            window.append(slice(max(start - halo, 0), min(start + side + halo, length)))
        return Tile(frame, tuple(core), tuple(window))

    def tiles(self, frames: Sequence[tuple[int, ...]]) -> Iterator[Tile]:
        for frame in frames:
            for index in product(*map(range, self.counts)):
                yield self.tile(frame, index)


def _rounded_up(lengths: Sequence[float], steps: Sequence[int]) -> tuple[int, ...]:
    return tuple(math.ceil(n / step) * step for n, step in zip(lengths, steps, strict=True))
