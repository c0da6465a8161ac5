"""Recovering the paints of strokes that are blended with a canvas, or drawn over a picture.

A colour is packed into one number. Results hold each painted pixel's paint, and otherwise −1.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage

from ...core.arrays import Box, Flags, Singles
from ...core.image import Image

MOST_PAINTS = 12
# In 255ths of the range: the least difference that is meant, and the most that is only rounding.
_DISTINCT, _ALIKE = 24, 8
_N_BINS = 64


def packed(colours: NDArray[Any]) -> NDArray[np.int32]:
    codes = np.zeros(colours.shape[:-1], np.int32)
    for sample in np.moveaxis(colours, -1, 0):
        codes = codes << 8 | sample.astype(np.int32)
    return codes


def unpacked(code: int, n_samples: int) -> NDArray[Any]:
    return np.array([code] if n_samples == 1 else [code >> 16, code >> 8 & 255, code & 255])


def _neighbours() -> Iterator[tuple[Any, Any]]:
    """Indices of pixels, and of those next to them within a plane, in arrays without samples."""
    first, second, whole = slice(None, -1), slice(1, None), slice(None)
    for own, other in ((first, second), (second, first)):
        yield (..., own, whole), (..., other, whole)
        yield (..., own), (..., other)


def _blended(data: NDArray[Any], canvas: NDArray[Any]) -> tuple[Flags, Singles]:
    """Pixels that are a neighbour's colour thinned with the canvas, and each one's strength."""
    offsets = np.moveaxis(data.astype(np.float32) - canvas.astype(np.float32), -1, 0)
    strength = np.sqrt(np.square(offsets).sum(axis=0))
    blended = np.zeros(strength.shape, bool)
    for own, other in _neighbours():
        along = (offsets[own] * offsets[other]).sum(axis=0) / np.maximum(strength[other], 1)
        is_in_line = np.square(strength[own]) - np.square(along) <= _ALIKE**2
        blended[own] |= (strength[own] < strength[other]) & (along > 0) & is_in_line
    return blended, strength


def has_blends(data: NDArray[Any], canvas: NDArray[Any]) -> bool:
    """Whether many of the colours occur mainly at the rim of a stronger one."""
    codes = packed(data)
    if len(np.unique(codes)) < 4:
        return False
    blended, strength = _blended(data, canvas)
    _, inverse, counts = np.unique(codes[strength > 0], return_inverse=True, return_counts=True)
    n_blends = np.count_nonzero(np.bincount(inverse, blended[strength > 0]) >= 0.75 * counts)
    # A picture's colours cover it, and are too scattered to be labels.
    is_photo = len(counts) > 3 and np.mean(_n_equal(codes)[strength > 0] < 2) > 0.1
    is_photo = is_photo and np.mean(strength > 0) > 0.5
    return bool(n_blends >= max(2, len(counts) / 2) or is_photo)


def _n_equal(codes: NDArray[Any]) -> NDArray[np.uint8]:
    count = np.zeros(codes.shape, np.uint8)
    for own, other in _neighbours():
        count[own] += codes[own] == codes[other]
    return count


def _strokes(painted: Flags) -> Iterator[tuple[Box, Flags]]:
    """Each connected stroke within a plane: the box around it, and its pixels in there."""
    structure = np.zeros((3,) * painted.ndim, bool)
    structure[(1,) * (painted.ndim - 2)] = True
    numbered, _ = ndimage.label(painted, structure)
    for number, box in enumerate(ndimage.find_objects(numbered), start=1):
        yield box, numbered[box] == number


def _main_colours(codes: NDArray[Any], is_solid: Flags, share: float) -> list[int]:
    values, inverse, counts = np.unique(codes, return_inverse=True, return_counts=True)
    is_main = (counts >= max(share * len(codes), 4)) | (np.bincount(inverse, is_solid) >= 4)
    return list(values[is_main].tolist())


def over_canvas(data: NDArray[Any], canvas: NDArray[Any]) -> NDArray[np.int32] | None:
    """None if the strokes' colours are too many or too alike."""
    unit, n_samples = np.iinfo(data.dtype).max / 255, data.shape[-1]
    codes, (blended, strength) = packed(data), _blended(data, canvas)
    is_solid, paints = _n_equal(codes) == 4, np.full(codes.shape, -1, np.int32)
    for box, stroke in _strokes(strength > 0):
        ridge = stroke & ~blended[box]
        strongest = int(codes[box][stroke][strength[box][stroke].argmax()])
        if strength[box][stroke].max() < _DISTINCT * unit:
            continue
        own = [strongest, *_main_colours(codes[box][ridge], is_solid[box][ridge], np.inf)]
        own += [
            code  # a thin line of another hue that touches this stroke
            for code in _main_colours(codes[box][ridge], is_solid[box][ridge], 0.15)
            if not _is_thinned(unpacked(code, n_samples), unpacked(strongest, n_samples), canvas)
        ]
        colours = np.array([unpacked(code, n_samples) for code in own])
        distances = np.linalg.norm(data[box][stroke][:, None] - colours, axis=-1)
        nearest = distances.argmin(axis=1)
        is_near = distances.min(axis=1) <= 0.3 * np.linalg.norm(colours - canvas, axis=1)[nearest]
        # Where strokes of two colours touch, the one's rim may look like the other.
        is_near &= (len(set(own)) == 1) | ~blended[box][stroke]
        paints[box][stroke] = np.where(is_near, np.take(own, nearest), -1)
    return _merged(paints, n_samples, unit)


def _is_thinned(colour: NDArray[Any], paint: NDArray[Any], canvas: NDArray[Any]) -> bool:
    own, full = colour - canvas, paint - canvas
    return bool(own @ full > 0.98 * np.linalg.norm(own) * np.linalg.norm(full))


def _merged(paints: NDArray[np.int32], n_samples: int, unit: float) -> NDArray[np.int32] | None:
    """A thin or short stroke never quite reaches its paint's colour."""
    codes, counts = np.unique(paints[paints >= 0], return_counts=True)
    kept: list[int] = []
    for code in codes[np.argsort(-counts, kind="stable")].tolist():
        colour = unpacked(code, n_samples)
        gaps = [np.abs(colour - unpacked(other, n_samples)).max() / unit for other in kept]
        if gaps and min(gaps) <= _DISTINCT:
            paints[paints == code] = kept[int(np.argmin(gaps))]
        elif (gaps and min(gaps) <= 2 * _DISTINCT) or len(kept) == MOST_PAINTS:
            return None
        else:
            kept.append(code)
    return paints if kept else None


def over_image(data: NDArray[Any], image: Image) -> NDArray[np.int32] | None:
    """None unless `data` is the image, at any contrast, but for strokes of a few flat colours."""
    n_samples, n_channels = data.shape[-1], image.layout.n_channels
    pixels = np.asarray(image.data, np.float32).reshape(*image.shape, n_channels)
    if n_channels != n_samples:
        pixels = np.broadcast_to(pixels.mean(axis=-1, keepdims=True), data.shape)
    shown = [_as_shown(pixels[..., n], data[..., n]) for n in range(n_samples)]
    span = max(np.ptp(plane) for plane in shown)
    unit = 1 if data.dtype == np.uint8 else span / 255
    error = np.abs(data - np.stack(shown, axis=-1)).max(axis=-1)
    if span < _ALIKE or np.mean(error <= _ALIKE * unit) < 0.7:
        return None
    codes, differs = packed(data), error > _DISTINCT * unit
    n_equal, found = _n_equal(codes), set()
    # Over an even picture, the rim of a soft stroke is a flat colour too.
    is_ridge = error >= 0.9 * ndimage.maximum_filter(error, 3, axes=(-2, -1))
    for box, stroke in _strokes(differs):
        ridge = stroke & is_ridge[box]
        found.update(_main_colours(codes[box][ridge], n_equal[box][ridge] == 4, 0.25))
    if not 0 < len(found) <= MOST_PAINTS:
        return None
    paints = np.full(codes.shape, -1, np.int32)
    for code in sorted(found):
        is_near = np.abs(data - unpacked(code, n_samples)).max(axis=-1) <= _ALIKE * unit
        paints[differs & is_near] = code
    is_explained = np.count_nonzero(paints >= 0) >= 0.3 * np.count_nonzero(differs)
    return _merged(paints, n_samples, unit) if is_explained else None


def _as_shown(values: Singles, copy: NDArray[Any]) -> NDArray[Any]:
    """What the copy usually shows for each of the image's values."""
    values = np.nan_to_num(values, posinf=0, neginf=0)
    stride = max(values.size // 200_000, 1)
    own, copied = values.ravel()[::stride], copy.ravel()[::stride]
    # Half of the bins are even, for the few bright pixels, and half hold equal numbers.
    even = np.linspace(own.min(), np.quantile(own, 0.999), _N_BINS)
    edges = np.union1d(np.quantile(own, np.linspace(0, 1, _N_BINS)), even)
    bins = np.searchsorted(edges, own, side="right")
    filled = np.flatnonzero(np.bincount(bins) >= min(8, np.bincount(bins).max()))
    across, up = (np.array(ndimage.median(a.astype(float), bins, filled)) for a in (own, copied))
    return np.interp(values, across, ndimage.median_filter(up, 5, mode="nearest"))
