"""Keeping numba's cache from serving a kernel whose source has changed.

numba watches only a kernel's own file, but compiles into it the kernels and constants of others.
pip leaves the cache in place at an upgrade.
"""

import hashlib
import re
from contextlib import suppress
from functools import cache
from pathlib import Path

_RELATIVE_IMPORT = re.compile(rb"^from (\.+)(\w[\w.]*) import", re.MULTILINE)


@cache
def source_digest(file: Path) -> str:
    """Of a module, and of all in this package that it imports, directly or not."""
    try:
        source = file.read_bytes()
    except OSError:  # as in a frozen application
        return "0" * 12
    digest = hashlib.sha256(source)
    for dots, name in _RELATIVE_IMPORT.findall(source):
        imported = file.parents[len(dots) - 1].joinpath(*name.decode().split("."))
        digest.update(source_digest(imported.with_suffix(".py")).encode())
    return digest.hexdigest()[:12]


@cache
def remove_stale(folder: Path, file: Path) -> None:
    """Remove the kernels that were compiled from other versions of this module."""
    for cached in folder.glob(f"{file.stem}.*.nb[ic]"):
        if source_digest(file) not in cached.name:
            with suppress(OSError):
                cached.unlink()
