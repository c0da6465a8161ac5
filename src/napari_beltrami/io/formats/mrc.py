"""Reading MRC and CCP4 maps, with mrcfile."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from ...core.notes import Note
from ...core.units import positive
from ..lazy import raw_pixels
from ..limits import RefusedFileError, check_series, optional_reader
from .contract import FileContents, Reader, ReadOptions, Series

_SUFFIXES = (".mrc", ".mrcs", ".map", ".rec", ".st", ".ali", ".ccp4")
_HEADER_BYTES, _SIGNATURE_AT = 1024, 208
_IMOD_STAMP, _IMOD_STAMP_AT = 1146047817, 152
_IMAGE_STACK, _VOLUME_STACKS = 0, range(401, 631)  # space groups


@contextmanager
def _open(path: Path, _options: ReadOptions) -> Iterator[list[Series]]:
    mrcfile = optional_reader("mrcfile", "MRC")
    with path.open("rb") as file:
        start = file.read(_HEADER_BYTES)
    if start.startswith((b"\x1f\x8b", b"BZh")):
        raise RefusedFileError("This MRC file is compressed as a whole. Unpack it first.")
    if len(start) < _HEADER_BYTES:
        raise EOFError("it ends within its header")
    # Of the header alone, since mrcfile would load an extended header of any declared size.
    header = np.frombuffer(start, mrcfile.dtypes.HEADER_DTYPE.newbyteorder("<"))[0]
    if not 0 <= header["mode"] < 1 << 16 or not 0 <= header["mapc"] <= 3:
        header = np.frombuffer(start, mrcfile.dtypes.HEADER_DTYPE.newbyteorder(">"))[0]
    order = header.dtype["mode"].byteorder
    with warnings.catch_warnings(action="ignore"):
        dtype = mrcfile.utils.dtype_from_mode(int(header["mode"])).newbyteorder(order)
    stamp, flags = np.frombuffer(start, f"{order}i4", 2, _IMOD_STAMP_AT)
    if dtype == np.int8 and stamp == _IMOD_STAMP and not flags & 1:
        dtype = np.dtype(np.uint8)  # IMOD's bytes are unsigned unless it flags them
    count = 1
    if header["ispg"] in _VOLUME_STACKS and header["mz"] > 0:
        check_series(count := int(header["nz"] // header["mz"]))
    yield [Series(partial(_read, path, header, dtype, n, count)) for n in range(count)]


def _read(path: Path, header: Any, dtype: np.dtype[Any], index: int, count: int) -> FileContents:
    shape = int(header["nz"]) // count, int(header["ny"]), int(header["nx"])
    offset = _HEADER_BYTES + int(header["nsymbt"])
    offset += index * shape[0] * shape[1] * shape[2] * dtype.itemsize
    stored = [int(header[name]) for name in ("maps", "mapr", "mapc")]
    axes = "".join("XYZ"[n - 1] for n in stored) if sorted(stored) == [1, 2, 3] else "ZYX"
    steps = {}
    for axis, name in zip("XYZ", "xyz", strict=True):
        if (length := positive(header["cella"][name])) and header[f"m{name}"] > 0:
            steps[axis] = length / int(header[f"m{name}"])
    notes: tuple[Note, ...] = ()
    if header["ispg"] == _IMAGE_STACK and shape[0] > 1:
        cause = "The file is marked as a stack of separate images, and is taken as a volume."
        notes = (Note("guessed_axes", cause),)
    # Sections, rows and columns stay in the order in which they are stored, as viewers show them.
    steps = {new: steps[old] for new, old in zip("ZYX", axes, strict=True) if old in steps}
    data = raw_pixels(path, offset, shape, dtype)
    return FileContents(data, "ZYX", steps, unit="angstrom", notes=notes)


def _recognises(path: Path, start: bytes) -> bool:
    """Files from before 2000 have no signature."""
    suffixes = {suffix.lower() for suffix in path.suffixes[-2:]}
    is_named = path.suffix.lower() in (*_SUFFIXES, ".gz", ".bz2") and suffixes & {*_SUFFIXES}
    return start.startswith(b"MAP", _SIGNATURE_AT) or bool(is_named)


MRC = Reader(_SUFFIXES, _recognises, _open)
