"""One image from plain files that each hold a channel, a slice or a time point."""

import math
import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import pairwise, product
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..core.arrays import Box, format_shape
from ..core.axes import ORDER
from ..core.image import Image
from ..core.names import in_natural_order, natural_order
from ..core.notes import UNKNOWN_SLICE_SPACING, note_of
from .lazy import pixels, plane_by_plane
from .limits import RefusedFileError

_NOUNS = {"C": "channel", "Z": "slice", "T": "time point"}


def join_pattern(text: str) -> re.Pattern[str]:
    """From the part in which the files' names differ, such as _w{C} or _z{Z}_ch{C}."""
    parts = re.split(r"(\{[CZTczt]\}|\*)", text)
    axes = [part[1].upper() for part in parts[1::2] if part != "*"]
    if not axes or len(set(axes)) < len(axes) or re.search(r"[{}/]", "".join(parts[::2])):
        raise ValueError(
            f"The pattern {text!r} must be a part of the files' names with {{C}}, {{Z}} or {{T}} "
            "where the channel, slice or time point stands, each at most once, such as _w{C}."
        )
    expression = ""
    for n, part in enumerate(parts):
        if n % 2 == 0:
            expression += re.escape(part)
        elif part == "*":
            expression += ".*"
        elif part[1].upper() != "C":
            expression += rf"(?<!\d)(?P<{part[1].upper()}>\d+)"
        else:  # MetaXpress lets a random name follow the channel's digit
            expression += (
                r"(?P<C>[^\W_])" if parts[n + 1 : n + 3] == ["", "*"] else r"(?P<C>[^\W_]+)"
            )
    return re.compile(expression)


@dataclass(frozen=True)
class Joined:
    """`path` is that of the files without the part in which they differ, and names no file."""

    path: Path
    values: Mapping[str, tuple[str, ...]]  # along each joined axis, in ORDER
    files: Mapping[tuple[str, ...], tuple[Path, ...]]  # by their values; more than one is a fault

    @property
    def paths(self) -> list[Path]:
        # Not in natural order, since the stamps of finished outputs depend on this one.
        return sorted(path for paths in self.files.values() for path in paths)


def group_files(paths: Sequence[Path], pattern: re.Pattern[str]) -> tuple[list[Joined], list[Path]]:
    """The images, and the files whose names lack the pattern. Its last occurrence counts."""
    axes = [axis for axis in ORDER if axis in pattern.groupindex]
    groups: dict[Path, dict[tuple[str, ...], tuple[Path, ...]]] = {}
    unmatched = []
    for path in paths:
        suffix = "".join(path.suffixes[-2:]) if ".ome." in path.name.lower() else path.suffix
        stem = path.name.removesuffix(suffix)
        if not (matches := list(pattern.finditer(stem))):
            unmatched.append(path)
            continue
        found = matches[-1]
        name = (stem[: found.start()] + stem[found.end() :]).strip("_- .") or "joined"
        files = groups.setdefault(path.with_name(name + suffix), {})
        key = tuple(found[axis] if axis == "C" else str(int(found[axis])) for axis in axes)
        files[key] = (*files.get(key, ()), path)
    # All images must have the same channels, or their columns in a table would not agree.
    channels = {key[-1] for files in groups.values() for key in files}
    joined = []
    for path, files in groups.items():
        values = {}
        for n, axis in enumerate(axes):
            own = sorted(channels if axis == "C" else {key[n] for key in files}, key=natural_order)
            values[axis] = tuple(own if axis == "C" else _without_gaps(own))
        joined.append(Joined(path, values, files))
    return joined, unmatched


def joined_in(folder: Path, suffix: str, pattern: str) -> list[Joined]:
    """The images that a folder's files of one kind make."""
    files = in_natural_order(file for file in folder.iterdir() if file.suffix == suffix)
    return group_files(files, join_pattern(pattern))[0]


def joined_with(path: Path, pattern: str) -> Joined:
    """The image that this file is a part of."""
    for joined in joined_in(path.parent, path.suffix, pattern):
        if path in joined.paths:
            return joined
    raise ValueError(f"The name {path.name} lacks the pattern {pattern}. Check both.")


def _without_gaps(numbers: list[str]) -> list[str]:
    """With the first number that is skipped, if any, so that it is reported as missing."""
    values = [int(number) for number in numbers]
    step = math.gcd(*(value - values[0] for value in values))
    skipped = [a + step for a, b in pairwise(values) if b - a > step]
    return [str(value) for value in sorted(values + skipped[:1])]


def read_joined(joined: Joined, read: Callable[[Path], Image]) -> Image:
    """`read` gives one file's image. Its pixel size is that of the first."""
    paths = []
    for key in product(*joined.values.values()):
        found = joined.files.get(key, ())
        place = ", ".join(f"{_NOUNS[a]} {v}" for a, v in zip(joined.values, key, strict=True))
        if not found:
            raise ValueError(f"There is no file for {place}. Add it, or move the others away.")
        if len(found) > 1:
            raise ValueError(
                f"{found[0].name} and {found[1].name} are both {place}. Move one away."
            )
        paths.append(found[0].resolve())
    first, axes = _read_part(read, paths[0]), "".join(joined.values)
    if twice := set(axes) & set(first.axes):
        raise ValueError(
            f"{paths[0].name} already has more than one {_NOUNS[twice.pop()]}, so files cannot be "
            "joined along that axis. Segment them one by one."
        )
    counts = tuple(map(len, joined.values.values()))
    like = first.data.shape, first.data.dtype, first.spacing
    box = partial(_box, read, np.array(paths, object).reshape(counts), like)
    data = pixels(box, (*counts, *first.data.shape), first.data.dtype, first.data.shape)
    kept = tuple(0 if count == 1 else slice(None) for count in counts)
    axes = "".join(axis for axis, count in zip(axes, counts, strict=True) if count > 1)
    spacing, origin, notes = first.spacing, first.origin, first.notes
    if "Z" in axes:
        spacing, origin = spacing and (spacing[-1], *spacing), origin and (0.0, *origin)
        notes += (UNKNOWN_SLICE_SPACING,)
    image = Image.of(data[kept], axes + first.axes, spacing=spacing)
    image = replace(first, data=image.data, axes=image.axes, spacing=spacing, origin=origin)
    names = joined.values.get("C", first.channel_names)
    return replace(image, coarser=(), notes=notes).with_channel_names(names)


def _read_part(read: Callable[[Path], Image], path: Path) -> Image:
    try:
        return read(path)
    except ValueError as error:
        raise RefusedFileError(note_of(error).at(path.name)) from error


def _box(read: Callable[[Path], Image], paths: NDArray[Any], like: Any, box: Box) -> NDArray[Any]:
    shape, dtype, spacing = like

    def read_file(index: tuple[int, ...]) -> Any:
        part = _read_part(read, paths[index])
        if (part.data.shape, part.data.dtype) != (shape, dtype):
            raise RefusedFileError(
                f"{paths[index].name} holds {format_shape(part.data.shape)} values of "
                f"{part.data.dtype}, but {paths.flat[0].name} {format_shape(shape)} of {dtype}. "
                "Join only files that are alike."
            )
        if spacing and part.spacing and not np.allclose(part.spacing, spacing, rtol=1e-3, atol=0):
            raise RefusedFileError(
                f"{paths[index].name} has another pixel size than {paths.flat[0].name}. Join only "
                "files that are alike."
            )
        return part.data

    return plane_by_plane(box, paths.ndim, read_file)
