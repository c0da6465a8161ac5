"""A channel's background, and the levels at which its objects stand out from it.

The background is the calm end of the values, so it does not depend on how much is covered. A
level is the height of a flat patch above it. Borders pass through every height, and do not count.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import ndimage

from ..core.arrays import Flags, Floats, Indices
from ..features.intensities import Intensities
from .adaptation import SAME_NOISE

LEAST_PIXELS = 8
_TINY = 1e-6
_END = 0.005  # the share of the pixels that may lie beyond the background, such as dead ones
_REACH = 3.0  # of the background, in deviations of its noise
_PLAIN, _NARROW = 2.0, 0.25  # an unevenness, and a share of the normalised range
_SLOPE = 1 / 3  # with more patches just above the background, faint ones are its uneven light
_FLAT = 0.25  # the most that a patch varies, as a share of its height
# Levels are compared in bins of this width in their logarithm, up to this many bins from 1.
STEP, _N_BINS = 0.05, 200
_RARE = 0.1  # a level that is so much rarer than its class's commonest was not painted


@dataclass(frozen=True, eq=False)
class Levels:
    """One channel's sample: the mean and deviation of small patches, and the mean nearby."""

    values: Floats
    deviations: Floats
    nearby: Floats
    side: int  # 1 if objects are brighter than the background, and -1 if darker
    unevenness: float = 1  # how many times wider the background is than its noise alone makes it

    @cached_property
    def _is_plain(self) -> Flags:
        """Which patches can be background: not those in a margin of one value, or at its edge."""
        usual = np.median(self.deviations)
        is_constant = self.deviations <= _TINY * usual
        return np.asarray((self.deviations <= 2 * usual) & ~(is_constant & (usual > 0)))

    @cached_property
    def _end(self) -> float:
        return float(np.quantile(self.side * self.values[self._is_plain], _END))

    @cached_property
    def _ground(self) -> Flags:
        depths = self.side * self.values
        is_ground = self._is_plain & (depths <= self._end)
        for _ in range(2):  # from the very end to all that is within its noise
            reach = _REACH * self.unevenness * np.median(self.deviations[is_ground])
            is_ground = self._is_plain & (depths <= self._end + reach)
        return np.asarray(is_ground)

    @cached_property
    def background(self) -> float:
        return float(np.median(self.values[self._ground]))

    @cached_property
    def noise(self) -> float:
        return float(np.median(self.deviations[self._ground]))

    @property
    def width(self) -> float:
        return self.unevenness * self.noise

    def widened_to(self, level: float) -> "Levels":
        """With a background that reaches as far past this level as it begins before it."""
        depth = self.side * level - self._end
        return replace(self, unevenness=max(2 * depth / (_REACH * self.noise), 1))

    @property
    def is_even(self) -> bool:
        """Whether the background is plain noise or narrow, as that of tissue and photos is not."""
        return self.unevenness <= _PLAIN or _REACH * self.width < _NARROW

    @property
    def share_of_background(self) -> float:
        return float(self._ground.mean())

    @property
    def has_background(self) -> bool:
        """Whether the end of the values is a peak, and not just the dimmest part of the objects."""
        return self._past_the_peak < 1

    @cached_property
    def _past_the_peak(self) -> float:
        """The number of patches just above the background, over that within it."""
        heights = self.heights(self.background)
        is_just_above = ~self._ground & (heights <= heights[self._ground].max() + 2 * self.width)
        return float(is_just_above.sum() / self._ground.sum())

    def heights(self, background: float) -> Floats:
        return self.side * (self.values - background)

    def is_flat(self, background: float) -> Flags:
        """Which patches lie on top of an object."""
        heights = self.heights(background)
        # Noise hides whether a faint patch is flat, so the patch nearby must be as high.
        is_faint = (heights > 2 * self.width) & (np.abs(self.values - self.nearby) < self.noise)
        is_faint &= (self.deviations < SAME_NOISE * self.noise) & (self._past_the_peak < _SLOPE)
        return is_faint | (_FLAT * heights > self.deviations.clip(self.width))

    def texture(self, background: float) -> float:
        """The step up to a patch nearby, over the noise. A step down may leave the object."""
        steps = self.side * (self.nearby - self.values)
        is_inside = self.is_flat(background) & (steps > 0)
        if not is_inside.any():
            return 0.0
        is_inside &= self.deviations <= np.median(self.deviations[is_inside])  # off the border
        noise = np.median(self.deviations[is_inside])
        return float(np.median(steps[is_inside]) / noise) if noise else 0.0

    @cached_property
    def shot_noise(self) -> float:
        """How the variance grows from the background to the objects, or 0 without objects.

        That depends on the camera's gain, but not on the light or the stain. Texture adds to it,
        so the calmer patches count.
        """
        is_flat = self.is_flat(self.background)
        if is_flat.sum() < LEAST_PIXELS:
            return 0.0
        added = self.deviations[is_flat] ** 2 - self.noise**2
        return float(np.quantile(added / (self.values[is_flat] - self.background), 0.25))

    def bins(self, background: float) -> Indices:
        """The levels of the flat patches."""
        heights = self.heights(background)[self.is_flat(background)]
        return np.rint(np.log(heights) / STEP).astype(int) + _N_BINS


class PaintedLevels:
    """The levels that the images of a model had in one channel."""

    def __init__(self, own: Levels, classes: Indices) -> None:
        self.levels = own
        bins = own.bins(own.background).clip(0, 2 * _N_BINS)
        classes = classes[own.is_flat(own.background)]
        self._density = np.zeros(2 * _N_BINS + 1)
        for one in np.flatnonzero(np.bincount(classes) >= 2 * LEAST_PIXELS):
            counts = np.bincount(bins[classes == one], minlength=len(self._density))
            smooth = ndimage.gaussian_filter1d(counts.astype(float), 2)
            self._density = np.maximum(self._density, smooth / smooth.max())

    @property
    def has_objects(self) -> bool:
        return bool(self._density.any())

    def of(self, sample: Intensities, channel: int) -> Levels:
        """Another image's channel, to be compared with this one."""
        values, deviations, nearby = sample.stacked[:, channel]
        return replace(self.levels, values=values, deviations=deviations, nearby=nearby)

    def share_above(self, bins: Indices) -> float:
        """The share of these levels that are higher than any painted one."""
        return float(np.mean(bins > np.flatnonzero(self._density > _RARE).max(initial=0)))

    def likeness(self, bins: Indices, shifts: Indices) -> tuple[Floats, Floats]:
        """For each gain, in bins: the share of the levels that were painted, and how common."""
        own, counts = np.unique(bins, return_counts=True)
        density = self._density.take(own + shifts[:, None], mode="clip")
        shares = counts / counts.sum()
        return (density > _RARE) @ shares, density @ shares
