"""Outputs appear whole or not at all."""

import os
import shutil
import socket
import uuid
import zlib
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import psutil

from ...core.notes import Note


def check_free(target: Path, overwrite: bool) -> None:
    if os.path.lexists(target) and not overwrite:
        raise FileExistsError(Note("exists", f"{target} exists."))


def remove(path: Path) -> None:
    if path.is_dir() and not path.is_symlink():
        shutil.rmtree(path, ignore_errors=True)
    else:
        with suppress(OSError):
            path.unlink()


def _prefix() -> str:
    return f".beltrami-{zlib.crc32(socket.gethostname().encode()):08x}-"


def remove_leftovers(folder: Path) -> None:
    """Remove the temporary files that killed processes of this machine left behind."""
    for temporary in folder.glob(f"{_prefix()}*.partial"):
        process = temporary.name.split("-")[2]
        if process.isdigit() and not psutil.pid_exists(int(process)):
            remove(temporary)


@contextmanager
def atomic_write(target: Path, *, overwrite: bool) -> Iterator[Path]:
    """A hidden path to write a file or a folder to. It becomes `target` if all goes well."""
    check_free(target, overwrite)
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
    except (FileExistsError, NotADirectoryError) as error:
        raise NotADirectoryError(f"{target.parent} is no folder. Choose another path.") from error
    temporary = target.with_name(f"{_prefix()}{os.getpid()}-{uuid.uuid4().hex[:8]}.partial")
    try:
        yield temporary
        check_free(target, overwrite)
        if temporary.is_dir() and os.path.lexists(
            target
        ):  # no system replaces a folder in one step
            old = target.rename(temporary.with_suffix(".old.partial"))
            try:
                temporary.rename(target)
            except BaseException:
                old.rename(target)
                raise
            remove(old)
        else:
            if temporary.is_file():
                with temporary.open("r+b") as file:
                    os.fsync(file.fileno())
            temporary.replace(target)
    except OSError as error:
        if not error.strerror or temporary.name not in str(error.filename or temporary):
            raise
        raise type(error)(f"{target} cannot be written: {error.strerror}.") from error
    finally:
        remove(temporary)
