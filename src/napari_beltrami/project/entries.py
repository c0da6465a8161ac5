"""A project's images as the entries of a batch, and such entries as files to add."""

import os
import re
from collections.abc import Collection, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import cache
from pathlib import Path
from typing import NamedTuple

from ..batch.discovery import Entry, find_images
from ..core.notes import Note
from ..core.progress import Progress, Steps, finish
from ..io.joining import joined_with
from .image_files import ImageFile
from .images import ProjectImage
from .project import Project, moved


class FilesToAdd(NamedTuple):
    files: list[tuple[ImageFile, str]]  # each with the name of its series, if any
    notes: list[Note]


def find_files(paths: Sequence[Path], project: Project) -> Steps[FilesToAdd]:
    """The images among some paths. Files are joined as the project's are, if their names allow."""
    found = yield from find_images(paths)
    join = project.recipe.reading.join
    joined = [image.file for image in project.images.values() if image.file and image.file.join]
    known = {file.path: file for file in joined}
    by_part: dict[Path, ImageFile] = {}
    files = []
    for entry in found.entries:
        path = Path(os.path.abspath(entry.path))  # noqa: PTH100
        if join and path not in by_part:
            yield Progress("Looking for images", 0)
            with suppress(ValueError):  # its name lacks the pattern
                parts = joined_with(path, join).paths
                file = next((known[p] for p in parts if p in known), ImageFile(path, join=join))
                by_part |= dict.fromkeys(parts, file)
        series = entry.series_name or ("" if entry.series is None else f"series {entry.series}")
        files.append(
            (by_part[path], "") if path in by_part else (ImageFile(path, entry.series), series)
        )
    return FilesToAdd(files, found.notes)


def entries_of(images: Collection[ProjectImage]) -> Steps[list[Entry]]:
    """An entry for each image, named as it would be in its folder."""
    in_file = cache(_entries_in)
    entries = []
    for image in images:
        yield Progress("Looking for images", 0)
        if (file := image.only_file) is None:
            name = re.sub(r'[\\/:*?"<>|\x00-\x1f]', "_", image.name).lstrip(".") or "image"
            entry = Entry(Path(name), has_file=False)
        else:
            entry = _among(
                file, in_file(file.path, file.join, file.series if file.join else None)
            ) or Entry(file.path, file.series)
        entries.append(replace(entry, key=image.key))
    return entries


def recognise(
    entries: Sequence[Entry], images: Collection[ProjectImage]
) -> Steps[list[tuple[Entry, ProjectImage | None]]]:
    """Each entry with the image that it is: the same file, or a copy under the same name."""
    by_key = {image.key: image for image in images}
    by_name: dict[str, dict[Path, list[Entry]]] = {}
    for entry in entries:
        for path in entry.files if entry.joined else entry.files[:1]:
            by_name.setdefault(path.name, {}).setdefault(path.resolve(), []).append(entry)
    found: dict[int, ProjectImage] = {}
    copies: dict[int, ProjectImage] = {}
    # Of two images of one file, the one with work counts.
    for image in sorted(images, key=lambda image: image.has_work):
        if (file := image.only_file) is None:
            continue
        for path, candidates in by_name.get(file.path.name, {}).items():
            if (match := _among(file, candidates)) is None:
                continue
            if path == file.path.resolve():
                found[id(match)] = image
            elif image.has_work and all(layer.digest for layer in image.layers):
                yield Progress("Looking for images", 0)
                with suppress(ValueError, MemoryError):  # it has other pixels
                    copies[id(match)] = moved(image.unloaded(), file.path, path).loaded().unloaded()
    return [(e, by_key.get(e.key) or found.get(id(e)) or copies.get(id(e))) for e in entries]


def _entries_in(path: Path, join: str | None, series: int | None) -> list[Entry]:
    with suppress(ValueError, OSError):  # it fails in its turn, with the cause
        if not join:
            return finish(find_images([path])).entries
        joined = joined_with(path, join)
        return [Entry(joined.path, series, joined=joined)]
    return []


def _among(file: ImageFile, entries: Sequence[Entry]) -> Entry | None:
    """The one of a file's entries that has the same series, and is joined alike."""
    alike = [entry for entry in entries if bool(entry.joined) == bool(file.join)]
    if file.series is None and len(alike) > 1:
        return alike[0]
    return next((one for one in alike if (one.series or 0) == (file.series or 0)), None)
