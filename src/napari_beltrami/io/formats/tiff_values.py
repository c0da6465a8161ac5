"""From the samples that a TIFF stores to the values that the instrument measured."""

from dataclasses import replace
from typing import Any

import numpy as np
from tifffile import EXTRASAMPLE, PHOTOMETRIC

from ...core.notes import Note
from .contract import FileContents, ReadOptions
from .display import LOOKUP_TABLE, is_lookup_table, looked_up, without_transparent
from .tiff_metadata import is_from_microscope

_HIGH_BIT = 1 << 15
_SCANR = "National Instruments IMAQ"


def measured(contents: FileContents, tiff: Any, page: Any, options: ReadOptions) -> FileContents:
    contents, alpha = _split_alpha(contents, page, options)
    palette = None
    if page.photometric == PHOTOMETRIC.PALETTE and page.colormap is not None:
        palette = (page.colormap >> 8 * int(page.colormap.max() > 255)).astype(np.uint8).T
    data, axes, notes = _unshifted(contents.data, tiff, page), contents.axes, contents.notes
    if options.as_labels:
        alpha = None if alpha is None else np.take(alpha, 0, axes.index("S"))
        return replace(contents, data=data, palette=palette, alpha=alpha)
    # In these files a palette, or white for zero, is a choice of display.
    is_display = tiff.is_imagej or is_from_microscope(tiff)
    if palette is not None and "C" not in axes and (options.wants_rgb or not is_display):
        if not options.wants_rgb and is_lookup_table(palette):
            notes += (LOOKUP_TABLE,)
        else:
            if "S" in axes:
                alpha = None if alpha is None else np.take(alpha, 0, axes.index("S"))[..., None]
                data, axes = np.take(data, 0, axes.index("S")), axes.replace("S", "")
            data, axes = looked_up(palette, data), axes + "S"
    elif page.photometric == PHOTOMETRIC.MINISWHITE and data.dtype.kind in "bu" and not is_display:
        data = ~data if data.dtype == bool else (2**page.bitspersample - 1) - data
    elif page.photometric == PHOTOMETRIC.SEPARATED and page.samplesperpixel >= 4:
        axis, full = axes.index("S"), np.float32(2**page.bitspersample - 1)
        light = full - data
        mixed = np.take(light, [0, 1, 2], axis) * np.take(light, [3], axis) / full
        data = mixed.round().astype(data.dtype)
    if alpha is not None:
        data, more = without_transparent(data, alpha)
        notes += more
    return replace(contents, data=data, axes=axes, notes=notes)


def _split_alpha(contents: FileContents, page: Any, asked: ReadOptions) -> tuple[FileContents, Any]:
    """The alpha keeps its axis of samples, and is None unless it is known to mean transparency."""
    is_alpha = [extra != EXTRASAMPLE.UNSPECIFIED for extra in page.extrasamples]
    if "S" not in contents.axes or not any(is_alpha):
        return contents, None
    is_alpha = [False] * (page.samplesperpixel - len(is_alpha)) + is_alpha
    axis, notes = contents.axes.index("S"), contents.notes
    alpha: Any = np.take(contents.data, [is_alpha.index(True)], axis)
    if not contents.axes.endswith("S"):
        if asked.axes or asked.as_labels:
            return contents, None
        # tifffile marks a plain array of four planes as RGBA, whatever they hold.
        if page.software == "tifffile.py":
            if not asked.wants_rgb:
                cause = "All four planes are taken as channels, none as alpha."
                return replace(contents, notes=(*notes, Note("guessed_axes", cause))), None
            alpha = None
        notes += (Note("guessed_axes", "A plane that is marked as alpha was left out."),)
    elif page.software == "tifffile.py" and not asked.as_labels and not _is_opacity(alpha):
        cause = "The last channel is marked as alpha, and was left out."
        alpha, notes = None, (*notes, Note("guessed_axes", cause))
    data = np.take(contents.data, np.flatnonzero(np.logical_not(is_alpha)), axis)
    return replace(contents, data=data, notes=notes), alpha


def _is_opacity(alpha: Any) -> bool:
    """As against a fourth dye, whose zeros are its background."""
    if not isinstance(alpha, np.ndarray):
        return True
    full = np.iinfo(alpha.dtype).max if alpha.dtype.kind in "iu" else 1
    return bool(np.mean((alpha == 0) | (alpha == full)) > 0.8)


def _unshifted(data: Any, tiff: Any, page: Any) -> Any:
    if data.dtype != np.uint16:
        return data
    imagej = tiff.imagej_metadata or {}
    # ImageJ holds signed values as unsigned ones, and notes the shift as a calibration.
    if (imagej.get("c0"), imagej.get("c1", 1)) == (-_HIGH_BIT, 1):
        return (data ^ np.uint16(_HIGH_BIT)).view(np.int16)
    # ScanR sets the highest bit of its 12-bit counts.
    is_scanr = _SCANR in f"{page.software} {imagej.get('Info', '')}"
    if is_scanr and data[(0,) * (data.ndim - 2)].min() >= _HIGH_BIT:
        return data & np.uint16(_HIGH_BIT - 1)
    return data
