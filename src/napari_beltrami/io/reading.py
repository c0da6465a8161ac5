"""From a file of any kind to an `Image`, or to seeds."""

import os
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ..core.arrays import format_shape
from ..core.axes import (
    MOST_GUESSED_CHANNELS,
    axes_around,
    check_axes,
    checked_channel_axis,
    guess_axes,
)
from ..core.image import Image, in_order
from ..core.notes import Note
from .limits import RefusedFileError
from .ome_zarr import ZARR, is_zarr
from .photo import PHOTO
from .reader import FileContents, ReadOptions
from .tiff import TIFF

# The first that recognises a file reads it.
READERS = (ZARR, TIFF, PHOTO)


def read_image(
    path: str | os.PathLike[str],
    *,
    spacing: Sequence[float] | None = None,
    channel_axis: int | None = None,
    **options: Any,
) -> Image:
    """`options` are `ReadOptions`. They, `spacing` and `channel_axis` override the metadata."""
    asked = ReadOptions(**options)
    contents = read_contents(Path(path), asked)
    notes = list(contents.notes)
    letters = _letters(contents, asked, channel_axis, notes)
    is_colour = "C" in letters and contents.axes[letters.index("C")] == "S"
    kept = tuple(
        slice(None) if letter in "YX" or length != 1 else 0
        for letter, length in zip(letters, contents.data.shape, strict=True)
    )
    letters = "".join(letter for letter, key in zip(letters, kept, strict=True) if key != 0)
    steps = dict(contents.steps)
    if contents.orientation in (5, 6, 7, 8) and {"Y", "X"} <= steps.keys():
        steps["Y"], steps["X"] = steps["X"], steps["Y"]
    space = [letter for letter in "ZYX" if letter in letters]
    if spacing is not None and len(spacing) != len(space):
        raise ValueError(
            f"The spacing has {len(spacing)} numbers, but the image has the axes {''.join(space)}. "
            "Give one for each."
        )
    if spacing is None and "X" in steps:
        if "Z" in space and "Z" not in steps:
            notes.append(Note("spacing", "The slice spacing is unknown, so voxels count as cubes."))
        spacing = tuple(steps.get(letter, steps["X"]) for letter in space)
    image = Image.of(
        upright(contents.data[kept], letters, contents.orientation),
        letters,
        spacing=spacing,
        unit=contents.unit,
        origin=tuple(contents.offsets.get(a, 0.0) for a in space) if contents.offsets else None,
        interval=steps.get("T"),
        time_unit=contents.time_unit,
        orientation=contents.orientation,
        coarser=tuple(in_order(level[kept], letters) for level in contents.coarser),
        notes=tuple(notes),
    )
    if not is_colour or "C" not in letters or image.data.shape[-1] != 3:
        return image
    if not asked.wants_rgb and _is_grey(image.data):
        return replace(image, data=image.data[..., 0], axes=image.label_axes)
    return replace(image, rgb=True)


def read_seeds(path: str | os.PathLike[str], image: Image) -> tuple[Any, list[Note]]:
    """Label values of the image's shape, and notes on how they were laid over it."""
    contents = read_contents(Path(path), ReadOptions(as_labels=True))
    data = contents.data
    if "Y" in contents.axes and "X" in contents.axes:
        data = upright(data, contents.axes, contents.orientation)
    if contents.axes.endswith("S") and _squeezed(data.shape) != _squeezed(image.shape):
        if not _is_grey(data):
            raise ValueError(
                "The seeds are in RGB colour, which holds no label values. Save them as a grey or "
                "palette image: 0 where nothing is painted, and 1 or more for the labels."
            )
        data = data[..., 0]
    notes = []
    if image.orientation in range(2, 9) and contents.orientation == 1 and data.ndim > 1:
        # Some programs show, and so paint on, the pixels as they are stored.
        turned = upright(data, "?" * (data.ndim - 2) + "YX", image.orientation)
        if turned.shape == data.shape:
            cause = (
                "The image is turned or flipped by its EXIF orientation, and the seeds are taken "
                "to be painted on it upright. If they were not, give them the same orientation."
            )
            notes.append(Note("orientation", cause))
        elif _squeezed(turned.shape) == _squeezed(image.shape):
            data = turned
    if _squeezed(data.shape) != _squeezed(image.shape):
        cause = (
            f"The seeds measure {format_shape(data.shape)}, but the image is read as "
            f"{format_shape(image.shape)} ({image.label_axes}). Paint them on this image."
        )
        raise ValueError(Note("guessed_axes", cause))
    return data.reshape(image.shape), notes


def _squeezed(shape: tuple[int, ...]) -> tuple[int, ...]:
    return tuple(length for length in shape if length != 1)


def _is_grey(colours: Any) -> bool:
    return isinstance(colours, np.ndarray) and bool((colours == colours[..., :1]).all())


def read_contents(path: Path, options: ReadOptions) -> FileContents:
    """By content, not by extension."""
    if not path.exists():
        raise FileNotFoundError("There is no such file. Check the path.")
    if not path.is_file() and not is_zarr(path):
        raise ValueError("This is neither a file nor a Zarr folder. Give an image.")
    signature = b""
    if path.is_file():
        with path.open("rb") as file:
            signature = file.read(4)
        if not signature:
            raise ValueError("The file is empty. Copy or export it again.")
    try:
        return next(r for r in READERS if r.recognises(path, signature)).read(path, options)
    except (RefusedFileError, MemoryError, PermissionError):
        raise
    except Exception as error:  # decoders raise errors of every type
        reason = str(error).rstrip(".") or type(error).__name__
        raise ValueError(
            f"The file is truncated or damaged ({reason}). Copy or export it again."
        ) from error


def _letters(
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
            raise ValueError(
                f"{names} names {len(names)} axes, but the file measures {format_shape(lengths)}. "
                "Give one letter for each."
            )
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
