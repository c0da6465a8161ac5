"""Pairing painted images with their files of seeds."""

from collections.abc import Sequence
from pathlib import Path

from ..core.names import holds
from ..core.notes import errors_at
from ..model.model import Model
from ..training.painted_images import Painted
from ..workflow.recipe import Reading
from .discovery import Entry, expanded, is_folder
from .job import read_entry


def paired(entries: Sequence[Entry], given: Sequence[Path]) -> list[tuple[Entry, Path]]:
    """In the order given, unless the names say that this is the wrong one."""
    seeds: list[Path] = []
    for path in given:
        if is_folder(path):
            seeds += sorted(file for file in path.iterdir() if not file.name.startswith("."))
        else:
            seeds += expanded(path)
    if len(seeds) != len(entries):
        raise ValueError(
            f"There are {len(entries)} images and {len(seeds)} files of seeds. "
            "Give one for each image, in the same order."
        )
    names = [entry.path.name.partition(".")[0] for entry in entries]
    for entry, name, path in zip(entries, names, seeds, strict=True):
        owners = [other for other in names if holds(path.name, other)]
        if owners and len(name) * (name in owners) < max(map(len, owners)):
            raise ValueError(
                f"{path.name} is paired with {entry.path.name}, but is named after "
                f"{max(owners, key=len)}. Give the seeds in the images' order, or rename them."
            )
    return list(zip(entries, seeds, strict=True))


def read_painted(entry: Entry, seeds: Path, reading: Reading, base: Model | None) -> Painted:
    with errors_at(str(entry.path)):
        return Painted(str(entry.path), read_entry(entry, reading, base), seeds, reading.channels)
