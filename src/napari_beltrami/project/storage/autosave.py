"""Unsaved work in a folder of the user's own, from which it is recovered after a crash.

An autosave holds the members of a project file side by side, so that a stroke rewrites little.
"""

import os
import socket
import time
import uuid
import zlib
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import NamedTuple
from weakref import WeakSet

import platformdirs
import psutil

from ...io.output.atomic import atomic_write, remove
from ...io.output.retrying import patiently
from ..project import Project
from .packing import INDEX, Packing
from .project_file import damage_named
from .unpacking import Unpacking

FOLDER_VARIABLE = "NAPARI_BELTRAMI_AUTOSAVE"
_MOST_EMBEDDED_BYTES = 500_000_000  # of one layer
# Whether a process on another machine is alive cannot be seen, so its work waits this long.
_FOREIGN_SECONDS = 24 * 3600
# Not NTFS, which Windows also says of a network drive.
_OWN_DISKS = "apfs", "hfs", "btrfs", "ext4", "overlay", "tmpfs", "xfs", "zfs"
# Marks work that the user walked away from. It is not offered unasked, and is kept this long.
_LEFT, _LEFT_SECONDS = "left", 30 * 24 * 3600

_writer = ThreadPoolExecutor(1, thread_name_prefix="beltrami-autosave")
_in_use: "WeakSet[Autosave]" = WeakSet()


def _root() -> Path:
    usual = platformdirs.user_state_path("napari-beltrami", appauthor=False) / "autosave"
    return Path(os.environ.get(FOLDER_VARIABLE) or usual)


def _host() -> str:
    return f"{zlib.crc32(socket.gethostname().encode()):08x}"


class Abandoned(NamedTuple):
    folder: Path
    time: float
    description: str
    path: Path | None  # of the project that it belongs in
    was_left: bool


class Autosave:
    """Of one open project. It writes in a thread; `error` is why the last attempt failed."""

    def __init__(self) -> None:
        self.folder = _root() / f"{_host()}-{os.getpid()}-{uuid.uuid4().hex[:8]}"
        self.error: Exception | None = None
        self._last: Future[None] | None = None
        _in_use.add(self)

    @property
    def is_writing(self) -> bool:
        return self._last is not None and not self._last.done()

    def keep(self, project: Project) -> None:
        self._submit(partial(_write, self.folder, project.copy()))

    def discard(self) -> None:
        self._submit(partial(remove, self.folder))

    def mark_as_left(self) -> None:
        with suppress(OSError):
            (self.folder / _LEFT).touch()

    def wait(self) -> None:
        if self._last is not None:
            self._last.result()

    def _submit(self, work: Callable[[], None]) -> None:
        def attempt() -> None:
            try:
                work()
                self.error = None
            except Exception as error:
                self.error = error

        if self._last is not None:
            self._last.cancel()  # if it has not begun
        with suppress(RuntimeError):  # Python is shutting down
            self._last = _writer.submit(attempt)

    def recover(self, folder: Path) -> Project:
        """Takes the folder over, so that no other window offers it."""
        with damage_named(folder):
            unpacking = _unpacking(folder)
            project = unpacking.project()
        remove(patiently(folder.rename, self.folder) / _LEFT)
        path = unpacking.index.path
        project.path = Path(path) if path else None
        project.file_state = unpacking.index.file_state
        project.is_unsaved = True
        return project


def _write(folder: Path, project: Project) -> None:
    packing = Packing(project, None, _MOST_EMBEDDED_BYTES)
    folder.mkdir(mode=0o700, parents=True, exist_ok=True)
    for name, write in packing.members.items():
        if not (folder / name).exists():
            with atomic_write(folder / name, overwrite=True) as new, new.open("wb") as stream:
                write(stream)
    with atomic_write(folder / INDEX, overwrite=True) as new:
        new.write_bytes(packing.index)
    for path in folder.iterdir():
        if path.name not in (INDEX, *packing.members):
            remove(path)


def _unpacking(folder: Path) -> Unpacking:
    return Unpacking(lambda name: (folder / name).open("rb"), folder)


def find_abandoned() -> list[Abandoned]:
    """The autosaves that no open project owns, newest first."""
    found = []
    for index in _root().glob(f"*-*-*/{INDEX}"):
        with suppress(OSError):
            written = index.stat().st_mtime
            folder = index.parent
            was_left = (folder / _LEFT).exists()
            if was_left and time.time() - written > _LEFT_SECONDS:
                remove(folder)
            elif not _is_owned(folder, written):
                found.append(Abandoned(folder, written, *_described(folder), was_left))
    return sorted(found, key=lambda one: -one.time)


def _is_owned(folder: Path, written: float) -> bool:
    host, process, _ = folder.name.split("-", 2)
    # A Mac changes its name with the network, but no other machine writes to its disk.
    if host != _host() and not _is_on_own_disk(folder):
        return time.time() - written < _FOREIGN_SECONDS
    if process == str(os.getpid()):
        return any(autosave.folder == folder for autosave in _in_use)
    try:
        owner = psutil.Process(int(process))
        # A process that began after the last write has only inherited the number.
        return bool(owner.create_time() < written + 1 and owner.status() != psutil.STATUS_ZOMBIE)
    except (ValueError, OverflowError, psutil.Error):
        return False


def _is_on_own_disk(folder: Path) -> bool:
    kinds = {Path(disk.mountpoint): disk.fstype for disk in psutil.disk_partitions(all=True)}
    nearest = next((kinds[path] for path in folder.resolve().parents if path in kinds), None)
    return nearest in _OWN_DISKS


def _described(folder: Path) -> tuple[str, Path | None]:
    try:
        with damage_named(folder):
            index = _unpacking(folder).index
    except ValueError:
        return "a project", None
    if index.path:
        return Path(index.path).name, Path(index.path)
    names = [image.name for image in index.images]
    more = f" and {len(names) - 1} more" if len(names) > 1 else ""
    return f"“{''.join(names[:1])}”{more}", None
