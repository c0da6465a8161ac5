"""Outputs appear whole or not at all."""

import errno
import os
import shutil
import socket
import sys
import uuid
import zlib
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from itertools import count
from pathlib import Path

import psutil

from ...core.notes import Note
from .permissions import copy_permissions
from .retrying import is_busy, patiently

_LONGEST_WINDOWS_PATH = 259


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
    """A hidden path to write a file or a folder to. It becomes `target` if all goes well.

    If it is complete and the system will not let it take that name, it is kept under another.
    """
    check_free(target, overwrite)
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
    except (FileExistsError, NotADirectoryError) as error:
        raise NotADirectoryError(f"{target.parent} is no folder. Choose another path.") from error
    temporary = target.with_name(f"{_prefix()}{os.getpid()}-{uuid.uuid4().hex[:8]}.partial")
    is_complete = False
    try:
        yield temporary
        check_free(target, overwrite)
        is_complete = True
        _put_in_place(temporary, target)
    except OSError as error:
        if is_complete and is_busy(error):
            kept = _rescue(temporary, target, "unsaved")
            raise type(error)(
                f"{target} cannot be written: {error.strerror}. It may be open in another "
                f"program, or read-only. What was to be written is kept as {kept.name} beside it."
            ) from error
        remove(temporary)
        if _is_too_long(error):
            raise OSError(
                f"{target} cannot be written: its path is too long for this system. Choose a "
                "shorter name, or a folder nearer the top of the drive."
            ) from error
        if not error.strerror or temporary.name not in str(error.filename or temporary):
            raise
        raise type(error)(f"{target} cannot be written: {error.strerror}.") from error
    except BaseException:
        remove(temporary)
        raise


def _put_in_place(temporary: Path, target: Path) -> None:
    if temporary.is_file():
        with patiently(temporary.open, "r+b") as file:
            os.fsync(file.fileno())
    copy_permissions(target, temporary)
    if not (temporary.is_dir() and os.path.lexists(target)):
        patiently(temporary.replace, target)
        return
    # No system replaces a folder in one step.
    old = patiently(target.rename, temporary.with_suffix(".old.partial"))
    try:
        patiently(temporary.rename, target)
    except BaseException:
        try:
            patiently(old.rename, target)
        except OSError:
            _rescue(old, target, "earlier")
        raise
    remove(old)


def _rescue(hidden: Path, target: Path, prefix: str) -> Path:
    """Give finished work a visible name like the target's, which nothing clears away."""
    prefixes = (f"{prefix}_{n}" if n > 1 else prefix for n in count(1))
    names = (target.with_name(f"{own}_{target.name}") for own in prefixes)
    visible = next(name for name in names if not os.path.lexists(name))
    with suppress(OSError):
        return hidden.rename(visible)
    try:  # what another program holds can mostly still be read
        if hidden.is_dir():
            shutil.copytree(hidden, visible)
        else:
            shutil.copy(hidden, visible)
    except OSError:
        remove(visible)
        return hidden
    remove(hidden)
    return visible


def _is_too_long(error: OSError) -> bool:
    """Whether a path's length was the cause. Windows says only that it is not found."""
    if sys.platform == "win32" and isinstance(error, FileNotFoundError) and error.filename:
        return len(str(Path(error.filename).absolute())) > _LONGEST_WINDOWS_PATH
    return error.errno == errno.ENAMETOOLONG
