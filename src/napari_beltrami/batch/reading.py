"""From a file of any kind to a `Picture`."""

import os
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from .limits import RefusedFileError, by
from .photos import read_photo
from .picture import Picture, Stored, arrange, check_axes, in_order, upright
from .tiffs import SIGNATURES, read_tiff
from .zarrs import is_zarr, read_zarr

# An unnamed axis this short could hold channels as well as slices.
_MOST_CHANNELS_GUESSED = 4
# So could a last axis this many times shorter than the two before it.
_NARROW = 4


def read_image(
    path: str | os.PathLike[str],
    *,
    axes: str | None = None,
    spacing: tuple[float, ...] | None = None,
    series: int | None = None,
    guess: bool = False,
    keep_colour: bool = False,
) -> Picture:
    """`axes` and `spacing` override the metadata.

    With `guess`, unnamed axes and several series are never refused. Three equal colours become
    one grey, unless `keep_colour`.
    """
    stored = _read(Path(path), False, 0 if guess and series is None else series, axes is not None)
    notes = list(stored.notes)
    letters = _letters(stored, axes, guess, notes)
    is_colour = "C" in letters and stored.axes[letters.index("C")] == "S"
    kept = tuple(
        slice(None) if letter in "YX" or length != 1 else 0
        for letter, length in zip(letters, stored.data.shape, strict=True)
    )
    letters = "".join(letter for letter, key in zip(letters, kept, strict=True) if key != 0)
    steps = dict(stored.steps)
    if stored.orientation in (5, 6, 7, 8) and {"Y", "X"} <= steps.keys():
        steps["Y"], steps["X"] = steps["X"], steps["Y"]
    space = [letter for letter in "ZYX" if letter in letters]
    if spacing is not None and len(spacing) != len(space):
        raise ValueError(
            f"--spacing has {len(spacing)} numbers, but the image has the axes {''.join(space)}. "
            "Give one for each."
        )
    if spacing is None and "X" in steps:
        if "Z" in space and "Z" not in steps:
            notes.append("The slice spacing is unknown, so voxels count as cubes; see --spacing.")
        spacing = tuple(steps.get(letter, steps["X"]) for letter in space)
    picture = arrange(
        upright(stored.data[kept], letters, stored.orientation),
        letters,
        spacing=spacing,
        unit=stored.unit,
        origin=tuple(stored.offsets.get(a, 0.0) for a in space) if stored.offsets else None,
        interval=steps.get("T"),
        time_unit=stored.time_unit,
        orientation=stored.orientation,
        coarser=tuple(in_order(level[kept], letters) for level in stored.coarser),
        notes=tuple(notes),
    )
    if not is_colour or "C" not in letters or picture.data.shape[-1] != 3:
        return picture
    if not keep_colour and _is_grey(picture.data):
        return replace(picture, data=picture.data[..., 0], axes=picture.label_axes)
    return replace(picture, rgb=True)


def read_seeds(path: str | os.PathLike[str], image: Picture) -> tuple[Any, list[str]]:
    """Label values of the image's shape, and notes on how they were laid over it."""
    stored = _read(Path(path), True, None, False)
    data = stored.data
    if "Y" in stored.axes and "X" in stored.axes:
        data = upright(data, stored.axes, stored.orientation)
    if stored.axes.endswith("S") and _squeezed(data.shape) != _squeezed(image.shape):
        if not _is_grey(data):
            raise ValueError(
                "The seeds are in RGB colour, which holds no label values. Save them as a grey or "
                "palette image: 0 where nothing is painted, and 1 or more for the labels."
            )
        data = data[..., 0]
    notes = []
    if image.orientation in range(2, 9) and stored.orientation == 1 and data.ndim > 1:
        # Some programs show, and so paint on, the pixels as they are stored.
        turned = upright(data, "?" * (data.ndim - 2) + "YX", image.orientation)
        if turned.shape == data.shape:
            notes.append(
                "The image is turned or flipped by its EXIF orientation, and the seeds are taken "
                "to be painted on it upright. If they were not, give them the same orientation."
            )
        elif _squeezed(turned.shape) == _squeezed(image.shape):
            data = turned
    if _squeezed(data.shape) != _squeezed(image.shape):
        raise ValueError(
            f"The seeds measure {by(data.shape)}, but the image {by(image.shape)} "
            f"({image.label_axes}). Paint them on this image, or name its axes with --axes."
        )
    return data.reshape(image.shape), notes


def read_labels(path: Path) -> Any:
    """As they are stored."""
    return _read(path, True, None, False).data


def _squeezed(shape: tuple[int, ...]) -> tuple[int, ...]:
    return tuple(length for length in shape if length != 1)


def _is_grey(colours: Any) -> bool:
    return isinstance(colours, np.ndarray) and bool((colours == colours[..., :1]).all())


def _read(path: Path, as_labels: bool, series: int | None, axes_given: bool) -> Stored:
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
        if not signature:
            return read_zarr(path, series)
        if signature in SIGNATURES:
            return read_tiff(path, as_labels=as_labels, series=series, axes_given=axes_given)
        return read_photo(path, as_labels=as_labels)
    except (RefusedFileError, MemoryError, PermissionError):
        raise
    except Exception as error:  # decoders raise errors of every type
        reason = str(error).rstrip(".") or type(error).__name__
        raise ValueError(
            f"The file is truncated or damaged ({reason}). Copy or export it again."
        ) from error


def _letters(stored: Stored, given: str | None, guess: bool, notes: list[str]) -> str:
    """A letter for each stored axis. One of length 1 needs no name, and gets a dash."""
    shape = stored.data.shape
    real = [n for n, length in enumerate(shape) if length != 1 or stored.axes[n] in "YX"]
    lengths = [shape[n] for n in real]
    if given is not None:
        names = check_axes(given)
        if len(names) == len(shape):
            return names
        if len(names) + 1 == len(real) and stored.axes.endswith("S") and "C" not in names:
            names += "C"  # colours, which may have come from a palette
        if len(names) != len(real):
            raise ValueError(
                f"--axes {names} names {len(names)} axes, but the file measures {by(lengths)}. "
                "Give one letter for each."
            )
    else:
        if len(real) < 2:
            raise ValueError(f"The array has the shape {shape}. Give a 2D or 3D image.")
        found = "".join(stored.axes[n] for n in real).replace("S", "C")
        names = _inferred(found, lengths, guess, notes)
    by_axis = dict(zip(real, names, strict=True))
    return "".join(by_axis.get(n, "-") for n in range(len(shape)))


def _inferred(found: str, lengths: list[int], guess: bool, notes: list[str]) -> str:
    if "?" not in found and len(set(found)) == len(found) and {"Y", "X"} <= set(found):
        return found
    if len(found) == 2:
        return "YX"
    # Without metadata, Y and X only mean the last two axes.
    names = list(found if {"Y", "X"} <= set(found) else "?" * (len(found) - 2) + "YX")
    is_narrow = lengths[-1] <= _MOST_CHANNELS_GUESSED < lengths[-3]
    if "C" not in names and (is_narrow or _NARROW * lengths[-1] < min(lengths[-3:-1])):
        names = [*"?" * (len(found) - 3), *"YXC"]
    is_clear = (
        names.count("?") == 1 and "Z" not in names and names[-1] == found[-1:].replace("?", "X")
    )
    for n in reversed(range(len(names))):
        if names[n] == "?" or names[n] in names[n + 1 :]:
            is_short = lengths[n] <= _MOST_CHANNELS_GUESSED
            is_clear &= not is_short and names[n] == "?"
            unused = [letter for letter in ("CZT" if is_short else "ZTC") if letter not in names]
            if not unused:
                raise ValueError(
                    f"The file measures {by(lengths)}, with more axes than time, depth, channels, "
                    "Y and X. Save each position or view as a file of its own."
                )
            names[n] = unused[0]
    guessed = "".join(names)
    if not is_clear and not guess:
        raise ValueError(
            f"The file measures {by(lengths)} and does not say which axes are channels (C), "
            f"depth (Z) or time (T). Name them with --axes, such as --axes {guessed}."
        )
    notes.append(f"The file names no axes, so {by(lengths)} is taken as {guessed}; see --axes.")
    return guessed
