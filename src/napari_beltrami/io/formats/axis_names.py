"""From the axes that a file names, or fails to name, to ours."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ...core.arrays import format_shape
from ...core.axes import (
    MOST_GUESSED_CHANNELS,
    axes_around,
    check_axes,
    checked_channel_axis,
    guess_axes,
)
from ...core.notes import Note
from .contract import FileContents, ReadOptions


def axis_letter(name: Any) -> str:
    return str(name).upper() if str(name).upper() in tuple("TCZYX") else "?"


def merged_channels(
    data: Any, axes: str, names: Sequence[str | None]
) -> tuple[Any, str, Sequence[str | None]]:
    """Several axes of channels, such as detectors, wavelengths and colours, become one."""
    own = [n for n, axis in enumerate(axes) if axis in "CS" and data.shape[n] > 1]
    if len(own) < 2:
        return data, axes, names
    others = [n for n in range(len(axes)) if n not in own]
    data = data.transpose([*others, *own])
    merged = data.reshape(*data.shape[: len(others)], -1)
    return merged, "".join(axes[n] for n in others) + "C", ()


def axis_letters(
    contents: FileContents, asked: ReadOptions, channel_axis: Any, notes: list[Note]
) -> str:
    """A letter for each of the file's axes. One of length 1 needs no name, and gets a dash."""
    shape, axes = contents.data.shape, contents.axes
    real = [n for n, length in enumerate(shape) if length != 1 or axes[n] in "YX"]
    lengths = [shape[n] for n in real]
    if asked.axes is not None:
        names = check_axes(asked.axes)
        if len(names) == len(shape):
            return names
        if len(names) + 1 == len(real) and axes.endswith("S") and "C" not in names:
            names += "C"  # colours, which may have come from a palette
        if len(names) != len(real):
            cause = (
                f"{names} names {len(names)} axes, but the file measures {format_shape(lengths)}. "
                "Give one letter for each."
            )
            raise ValueError(Note("axis_count", cause))
    elif channel_axis is not None and axes[checked_channel_axis(channel_axis, shape)] not in "CS":
        return axes_around(channel_axis, shape)
    elif len(real) < 2:
        raise ValueError(f"The array has the shape {shape}. Give a 2D or 3D image.")
    else:
        found = "".join(axes[n] for n in real).replace("S", "C")
        names = _completed(found, lengths, asked.guess, notes)
    by_axis = dict(zip(real, names, strict=True))
    return "".join(by_axis.get(n, "-") for n in range(len(shape)))


def _completed(found: str, lengths: list[int], may_guess: bool, notes: list[Note]) -> str:
    known = "".join("?" if a in found[n + 1 :] else a for n, a in enumerate(found))
    if "?" not in known and {"Y", "X"} <= set(known):
        return known
    if len(known) == 2:
        return "YX"
    if not {"Y", "X"} <= set(known):
        known = "?" * len(known)
    elif known.endswith("?YX"):  # without metadata, Y and X only mean the last two axes
        known = known[:-2] + "??"
    guessed, size = guess_axes(lengths, known), format_shape(lengths)
    if len(set(guessed)) < len(guessed):
        raise ValueError(
            f"The file measures {size}, with more axes than time, depth, channels, Y and X. "
            "Save each position or view as a file of its own."
        )
    is_stack = set(guessed) - set(known) - {"Y", "X"} == {"Z"}
    if not may_guess and not (is_stack and lengths[guessed.index("Z")] > MOST_GUESSED_CHANNELS):
        cause = (
            f"The file measures {size} and does not say which axes are channels (C), depth (Z) "
            "or time (T)."
        )
        raise ValueError(Note("unknown_axes", cause, axes=guessed))
    notes.append(Note("guessed_axes", f"The file names no axes, so {size} is taken as {guessed}."))
    return guessed


def upright(array: Any, axes: str, orientation: int) -> Any:
    """Turn and flip Y and X as an EXIF or TIFF orientation asks."""
    y, x = axes.index("Y"), axes.index("X")
    if orientation in (5, 6, 7, 8):
        array = array.swapaxes(y, x)
    if orientation in (2, 3, 6, 7):
        array = np.flip(array, x)
    if orientation in (3, 4, 7, 8):
        array = np.flip(array, y)
    return array
