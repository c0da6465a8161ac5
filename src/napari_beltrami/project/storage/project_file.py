"""A project's own file: a zip archive, which is replaced in one step."""

import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from ...io.output.atomic import atomic_write, remove_leftovers
from ..project import Project
from .packing import INDEX, Packing
from .schema import VERSION
from .unpacking import NewerVersionError, Unpacking

_MOST_EMBEDDED_BYTES = 4 * 10**9  # of one layer


def file_state(path: Path) -> tuple[int, int] | None:
    """Changes when another program writes the file."""
    return (state.st_mtime_ns, state.st_size) if path.exists() and (state := path.stat()) else None


@contextmanager
def damage_named(path: Path) -> Iterator[None]:
    try:
        yield
    except NewerVersionError as error:
        raise ValueError(
            f"The project {path} has the format version {error}, and this release reads up to "
            f"{VERSION}. Upgrade napari-beltrami."
        ) from None
    except MemoryError:
        raise ValueError(
            f"The project {path} is damaged, or too large for the free memory. "
            "Close other programs, or open a copy from a backup."
        ) from None
    except Exception as error:  # each of zipfile, zlib, json and NumPy has its own kinds
        reason = (
            str(error).rstrip(".") if type(error) is ValueError else "it is cut short or garbled"
        )
        raise ValueError(
            f"The project {path} is damaged: {reason}. It is left as it is. "
            "Open a copy from a backup."
        ) from error


def open_project(path: Path) -> Project:
    try:
        state, path, file = file_state(path), path.resolve(), path.open("rb")
    except OSError as error:
        raise type(error)(f"The project {path} cannot be opened: {error.strerror}.") from error
    with file, damage_named(path), zipfile.ZipFile(file) as archive:
        project = Unpacking(archive.open, path.parent).project()
    project.path = path
    project.file_state = state
    return project


def save_project(project: Project, path: Path) -> list[str]:
    """Replaces only a sound project. Gives the names of images that were too large to embed."""
    path = path.resolve()
    if path.exists():
        try:
            open_project(path)
        except ValueError as error:
            raise FileExistsError(
                f"{path.name} is damaged or from a newer release, so it is not replaced. "
                "Save under another name."
            ) from error
    packing = Packing(project, path.parent, _MOST_EMBEDDED_BYTES)
    remove_leftovers(path.parent)
    with (
        atomic_write(path, overwrite=True) as temporary,
        zipfile.ZipFile(temporary, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive,
    ):
        archive.writestr(INDEX, packing.index)
        for name, write in packing.members.items():
            with archive.open(name, "w", force_zip64=True) as stream:
                write(stream)
    project.path = path
    project.file_state = file_state(path)
    project.is_unsaved = False
    return packing.left_out
