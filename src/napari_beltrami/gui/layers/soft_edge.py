"""The soft edge of a cut-out: how much of each pixel along its border is the object's."""

import numpy as np
from scipy import ndimage

from ...core.arrays import Flags, Floats

_BAND = 2  # in pixels, on either side of the border
_NEARBY = 3.0  # the width over which each side's colour is averaged
_BLUR = 0.7
# The blurred border decides where the step between the sides' colours is fainter than this,
_FAINT = 0.1
# or is within so many deviations of their texture.
_DEVIATIONS = 3
_PINHOLE = 8  # a hole of up to so many pixels is a flaw in the labels


def soft_edge(colours: Floats, kept: Flags) -> tuple[Floats, Floats]:
    """The object's own colours, and its opacity. `colours` is (Y, X, 3), from 0 to 1.

    A pixel near the border is taken as a mix of the colours on its two sides. The background's
    part is taken out of it, or it would show as a fringe.
    """
    holes, _ = ndimage.label(ndimage.binary_fill_holes(kept) & ~kept)
    kept = kept | ((holes > 0) & (np.bincount(holes.ravel()) <= _PINHOLE)[holes])
    inner = ndimage.binary_erosion(kept, iterations=_BAND, border_value=1)
    outer = ndimage.binary_erosion(~kept, iterations=_BAND, border_value=1)
    band = ~(inner | outer)
    front, front_variance = _nearby_colours(colours, kept, inner, band)
    back, back_variance = _nearby_colours(colours, ~kept, outer, band)
    step = front - back
    doubt = _FAINT**2 + _DEVIATIONS**2 * (front_variance + back_variance)
    blurred = ndimage.gaussian_filter(kept.astype(np.float32), _BLUR, radius=_BAND)[band]
    along = ((colours[band] - back) * step).sum(axis=1)
    shares = ((along + doubt * blurred) / (np.square(step).sum(axis=1) + doubt)).clip(0, 1)
    opacity = kept.astype(float)
    opacity[band] = shares
    own = colours.copy()
    own[band] = (colours[band] + (1 - shares[:, None]) * step).clip(0, 1)
    return own, opacity


def _nearby_colours(
    colours: Floats, side: Flags, core: Flags, band: Flags
) -> tuple[Floats, Floats]:
    """The mean and the variance of one side's colour, around each pixel of the band.

    Its rim counts only where it has no core.
    """
    weights = core + 1e-4 * side
    planes = [1, np.square(colours).sum(axis=-1), *np.moveaxis(colours, -1, 0)]
    total, squares, *sums = (ndimage.gaussian_filter(weights * p, _NEARBY)[band] for p in planes)
    means = np.column_stack(sums) / total[:, None]
    return means, (squares / total - np.square(means).sum(axis=1)).clip(0)
