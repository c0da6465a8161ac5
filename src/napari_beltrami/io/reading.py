"""From a file of any kind to an `Image`."""

import os
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ..core.image import Image, in_order
from ..core.notes import UNKNOWN_SLICE_SPACING, Note
from ..core.units import converted, parse_spacing, symbol
from .formats.axis_names import axis_letters, merged_channels, upright
from .formats.contract import FileContents, ReadOptions, Series
from .formats.czi import CZI
from .formats.foreign import FOREIGN
from .formats.hdf5 import HDF5
from .formats.leica import LIF
from .formats.mrc import MRC
from .formats.nikon import ND2
from .formats.ome_zarr import ZARR, is_zarr
from .formats.photo import PHOTO
from .formats.resolution import believable
from .formats.tiff import TIFF
from .limits import RefusedFileError, decoding

# The first that recognises a file reads it.
READERS = (ZARR, TIFF, CZI, ND2, LIF, HDF5, PHOTO, MRC, FOREIGN)
_SIGNATURE_BYTES = 1024
# A first image this many times larger than any other is the file's main one.
_DOMINANT = 4


@contextmanager
def open_series(path: Path, options: ReadOptions) -> Iterator[list[Series]]:
    """A file's images. Its format is told by content, not by extension."""
    if not path.exists():
        raise FileNotFoundError("There is no such file. Check the path.")
    if not path.is_file() and not is_zarr(path):
        raise ValueError("This is neither a file nor a Zarr folder. Give an image.")
    signature = b""
    if path.is_file():
        with path.open("rb") as file:
            signature = file.read(_SIGNATURE_BYTES)
        if not signature:
            raise ValueError("The file is empty. Copy or export it again.")
    reader = next(reader for reader in READERS if reader.recognises(path, signature))
    with decoding(), reader.open(path, options) as series:
        if not series:
            raise EOFError("it holds no image")
        yield series


def own_series(path: Path, series: Sequence[Series]) -> list[int]:
    """The numbers of those that are more than previews, and not in other files only."""
    real = [n for n, one in enumerate(series) if not one.is_preview] or [0]
    return [n for n in real if series[n].lies_in(path)] or real


def has_main(series: Sequence[Series], own: Sequence[int]) -> bool:
    first, *others = (series[n].size for n in own)
    return not others or first >= _DOMINANT * max(others) > 0


def read_contents(path: Path, options: ReadOptions) -> FileContents:
    with open_series(path, options) as series:
        own, last, notes = own_series(path, series), len(series) - 1, []
        if options.series is None and len(own) > 1:
            if not (options.guess or has_main(series, own)):
                cause = f"The file holds {len(own)} images."
                raise RefusedFileError(Note("series", cause, last=last))
            cause = f"Took the first of the file's {len(own)} images."
            notes.append(Note("series", cause, last=last))
        if not 0 <= (index := own[0] if options.series is None else options.series) <= last:
            raise RefusedFileError(
                f"There is no series {index}: the file holds {len(series)}, counted from 0."
            )
        contents = series[index].read()
    return replace(contents, notes=(*notes, *contents.notes))


def read_image(
    path: str | os.PathLike[str],
    *,
    spacing: Sequence[float] | str | None = None,
    channel_axis: int | None = None,
    **options: Any,
) -> Image:
    """`options` are `ReadOptions`. They, `spacing` and `channel_axis` override the metadata."""
    asked = ReadOptions(**options)
    return with_spacing(_as_image(read_contents(Path(path), asked), asked, channel_axis), spacing)


def _as_image(contents: FileContents, asked: ReadOptions, channel_axis: int | None) -> Image:
    if not asked.as_labels:  # labels may carry whatever size the user gave their image
        contents = believable(contents)
    if asked.axes is None and channel_axis is None and not contents.coarser:
        data, axes, names = merged_channels(contents.data, contents.axes, contents.channel_names)
        contents = replace(contents, data=data, axes=axes, channel_names=names)
    notes = list(contents.notes)
    letters = axis_letters(contents, asked, channel_axis, notes)
    kept = tuple(
        slice(None) if letter in "YX" or length != 1 else 0
        for letter, length in zip(letters, contents.data.shape, strict=True)
    )
    letters, stored = (
        "".join(letter for letter, key in zip(names, kept, strict=True) if key != 0)
        for names in (letters, contents.axes)
    )
    is_colour = "C" in letters and stored[letters.index("C")] == "S"
    steps = dict(contents.steps)
    if contents.orientation in (5, 6, 7, 8) and {"Y", "X"} <= steps.keys():
        steps["Y"], steps["X"] = steps["X"], steps["Y"]
    space, spacing = [letter for letter in "ZYX" if letter in letters], None
    if "X" in steps:
        if "Z" in space and "Z" not in steps:
            notes.append(UNKNOWN_SLICE_SPACING)
        spacing = tuple(steps.get(letter, steps["X"]) for letter in space)
    image = Image.of(
        upright(contents.data[kept], letters, contents.orientation),
        letters,
        spacing=spacing,
        unit=contents.unit if spacing else None,
        origin=tuple(contents.offsets.get(a, 0.0) for a in space) if contents.offsets else None,
        interval=steps.get("T"),
        time_unit=contents.time_unit,
        orientation=contents.orientation,
        coarser=tuple(in_order(level[kept], letters) for level in contents.coarser),
        notes=tuple(notes),
    )
    if not is_colour or image.data.shape[-1] != 3:
        return image.with_channel_names(contents.channel_names)
    if not asked.wants_rgb and is_grey(image.data):
        return replace(image, data=image.data[..., 0], axes=image.label_axes)
    return replace(image, rgb=True)


def with_spacing(image: Image, spacing: Sequence[float] | str | None) -> Image:
    """The user's pixel size in place of the file's. Without a unit, it is in the file's."""
    if spacing is None:
        return image
    sides, unit = parse_spacing(spacing) if isinstance(spacing, str) else (spacing, None)
    space = image.label_axes.removeprefix("T")
    if np.ndim(sides) == 0:
        raise ValueError(f"The spacing is {sides}. Give one number for each axis, or “{sides}um”.")
    if unit and len(sides) == 1 and len(space) == 2:
        sides = (*sides, *sides)
    if len(sides) != len(space):
        raise ValueError(
            f"The spacing has {len(sides)} number{'s' * (len(sides) != 1)}, but the image has the "
            f"axes {space}. Give one for each."
        )
    notes = [note for note in image.notes if note.kind not in ("spacing", "print_size")]
    if unit is None and image.unit not in (None, "micrometer"):
        shown = symbol(image.unit) or image.unit
        notes.append(Note("spacing_unit", f"The spacing is taken in the file's unit, {shown}."))
    unit = unit or image.unit
    return replace(
        image,
        spacing=Image.of(image.data, image.axes, spacing=sides).spacing,
        unit=unit,
        is_spacing_given=True,
        origin=image.origin and tuple(converted(o, image.unit, unit) for o in image.origin),
        notes=tuple(notes),
    )


def is_grey(colours: Any) -> bool:
    if not isinstance(colours, np.ndarray):
        return False
    differs = colours != colours[..., :1]
    return not (differs & (colours == colours) if colours.dtype.kind == "f" else differs).any()
