"""Opening an HDF5 file that may be open elsewhere, and checking that an array can be read."""

import importlib
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from ..limits import RefusedFileError, check_lazy, optional_reader

# HDF5 tells these apart only by their words.
_OTHER_FLAGS = ("flag values don't match", "flag not the same")
_HELD = ("unable to lock file", "already open for write")


@contextmanager
def opened(path: Path) -> Iterator[Any]:
    """The file, to read. One that another program is still writing may only look damaged."""
    h5py = optional_reader("h5py", "HDF5")
    try:
        with _open(h5py, path) as file:
            yield file
    except (OSError, EOFError, KeyError, RuntimeError) as error:
        if not _is_held(h5py, path):
            raise
        raise RefusedFileError(
            "Another program has the file open for writing, or stopped without closing it. Close "
            "it there, and try again."
        ) from error


def _open(h5py: Any, path: Path) -> Any:
    """Without a lock, which network drives refuse, unless this process has it open otherwise."""
    ways = [(lock, swmr) for swmr in (False, True) for lock in (False, None, True, "best-effort")]
    for locking, swmr in ways[:-1]:
        try:
            return h5py.File(path, "r", locking=locking, swmr=swmr)
        except OSError as error:
            if not any(words in str(error) for words in _OTHER_FLAGS):
                raise
    locking, swmr = ways[-1]
    return h5py.File(path, "r", locking=locking, swmr=swmr)


def _is_held(h5py: Any, path: Path) -> bool:
    try:
        h5py.File(path, "r", locking="best-effort").close()
    except OSError as error:
        return any(words in str(error) for words in _HELD)
    return False


def check_readable(dataset: Any, file: Any) -> None:
    if dataset.external or dataset.is_virtual or dataset.file != file:
        raise RefusedFileError(
            "The array's pixels lie in other files, and would read as zeros where one is missing. "
            "Save it with its pixels."
        )
    check_lazy(dataset.shape, dataset.chunks or (1,), dataset.dtype.itemsize)
    if not dataset.id.get_storage_size():
        raise EOFError("its pixels were never written")
    check_filters(dataset)


def check_filters(dataset: Any) -> None:
    """h5py lacks some compressions, such as the LZ4 that Imaris offers."""
    is_available = optional_reader("h5py", "HDF5").h5z.filter_avail
    stated = dataset.id.get_create_plist()
    codes = [stated.get_filter(n)[0] for n in range(stated.get_nfilters())]
    if not all(map(is_available, codes)):
        with suppress(ImportError):
            importlib.import_module("hdf5plugin")  # which registers its filters
    if not all(map(is_available, codes)):
        raise RefusedFileError(
            "The pixels have a compression that needs another package. Save them with gzip, or "
            "install it with: pip install hdf5plugin"
        )
