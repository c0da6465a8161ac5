"""Which file of examples belongs to which image of a batch."""

import re
from collections.abc import Sequence
from pathlib import Path

from ..core.notes import Note
from ..io.output.same_files import FileSet
from .discovery import Entry, is_folder
from .pairing import files_of, paired_in_part

_NAMED_AS_EXAMPLES = re.compile(r"(?i)(mask|example|roi|roiset)s?(\.\w+)+$|\.(roi|geojson)$")
_CELLPOSE_PICKLE = "_seg.npy"


def with_examples(
    entries: Sequence[Entry], inputs: Sequence[Path], given: Sequence[Path], recursive: bool
) -> tuple[list[tuple[Entry, Path | None]], list[Note]]:
    """Each image with its examples, if it has any. A file of examples is no image."""
    if not given:
        return [(entry, None) for entry in entries], []
    files = [file for path in given for file in _files(path, inputs, recursive)]
    if not files:
        raise ValueError(f"{given[0]} holds no examples. Give masks, ImageJ ROIs or GeoJSON.")
    taken = FileSet(files)
    images = [entry for entry in entries if entry.path not in taken]
    if not images:
        raise ValueError("The examples are the images themselves. Give masks or outlines of them.")
    is_listed = files == list(given) and len(images) == len(entries)
    return paired_in_part(images, inputs, files, "examples", is_listed=is_listed)


def _files(given: Path, inputs: Sequence[Path], recursive: bool) -> list[Path]:
    """Cellpose leaves its masks among the images, where only their names tell them."""
    files = files_of([given], recursive)
    if not (is_folder(given) and given in FileSet(inputs)):
        return files
    named = [file for file in files if _NAMED_AS_EXAMPLES.search(file.name)]
    return named or [file for file in files if file.name.endswith(_CELLPOSE_PICKLE)]
