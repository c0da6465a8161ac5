"""Recognising a file under any spelling of its path, so that no output replaces an input."""

import os
import unicodedata
from collections.abc import Hashable, Iterable
from pathlib import Path


def folded(path: Path) -> str:
    """The path as text, in which names that Windows or macOS cannot tell apart are equal."""
    return unicodedata.normalize("NFC", str(path)).casefold()


def _identities(path: Path) -> set[Hashable]:
    """What two paths to one file have in common. A missing file has none."""
    # Resolved first, since new/../cells.tif leads to cells.tif once its folder has been made.
    whole = Path(os.path.realpath(path))
    try:
        status = whole.stat()
    except OSError:
        return set()
    # Some network drives give every file the number 0, and others give each spelling its own.
    by_name = folded(whole), status.st_size, status.st_mtime_ns
    return {by_name, (status.st_dev, status.st_ino)} if status.st_ino else {by_name}


class FileSet:
    """Existing files and folders, compared by what they are and not by how they are spelt."""

    def __init__(self, paths: Iterable[Path]) -> None:
        whole = {Path(os.path.realpath(path)) for path in paths}
        folders = {folder for path in whole for folder in path.parents}
        self._members = set[Hashable]().union(*map(_identities, whole))
        self._folders = set[Hashable]().union(*map(_identities, folders))

    def __contains__(self, path: Path) -> bool:
        return not self._members.isdisjoint(_identities(path))

    def has_any_in(self, folder: Path) -> bool:
        return not self._folders.isdisjoint(_identities(folder))


def check_spares(target: Path, inputs: FileSet) -> None:
    """Refuse an output that is or holds an input. Not even overwriting replaces one."""
    if target in inputs or inputs.has_any_in(target):
        raise ValueError(f"The output {target} is also an input. Choose another name.")
