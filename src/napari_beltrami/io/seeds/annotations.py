"""Finding ImageJ's ROIs or QuPath's GeoJSON in a file, which may be packed."""

import gzip
import zipfile
from collections.abc import Collection
from pathlib import Path

from ...core.notes import Note
from ..limits import RefusedFileError, check_decodable, decoding
from .geojson import parse_geojson
from .imagej import DEFAULT_COLOUR, FIRST_COUNTER, parse_rois
from .shapes import Shape

_UNNAMED = "unnamed"
# One class under three names: what is left at its defaults, alone or among other classes.
DEFAULT_NAMES = (_UNNAMED, DEFAULT_COLOUR, FIRST_COUNTER)
# How the files begin.
_ROI, _ZIP, _GZIP, _JAVA = b"Iout", b"PK\x03\x04", b"\x1f\x8b\x08", b"\xac\xed\x00\x05"
_NUMPY = b"\x93NUMPY"
_N_FIRST_BYTES = 256
# Parsed JSON takes about this many times its size.
_GROWTH = 10


def read_annotations(
    path: Path, known: Collection[str] = ()
) -> tuple[list[Shape], list[Note]] | None:
    """None for a file of another kind. `known` are the names of the classes so far."""
    shapes = shapes_in(path, known)
    if shapes is None:
        return None
    if not shapes:
        raise ValueError("The file holds no outlines, lines or points. Draw some, and save again.")
    named = [shape for shape in shapes if shape.name]
    if not named:
        cause = (
            f"The {len(shapes)} annotations have no class, so all get one label. To tell classes "
            "apart, name or classify them."
        )
        return [shape._replace(name=_UNNAMED) for shape in shapes], [Note("seed_labels", cause)]
    cause = f"{len(shapes) - len(named)} of the annotations have no class, and are left out."
    return named, [Note("seed_labels", cause)] * (len(named) < len(shapes))


def shapes_in(
    path: Path, known: Collection[str] = (), *, as_objects: bool = False
) -> list[Shape] | None:
    """All that a file holds, named or not. `as_objects` gives one area for each feature."""
    if not path.is_file():
        return None
    with decoding():
        return _parsed(path, known, as_objects)


def _parsed(path: Path, known: Collection[str], as_objects: bool) -> list[Shape] | None:
    with path.open("rb") as file:
        start = file.read(_N_FIRST_BYTES)
    if start.startswith(_JAVA):
        raise RefusedFileError("This is QuPath's own data. In QuPath, export objects as GeoJSON.")
    if start.startswith(_NUMPY):
        raise RefusedFileError(_numpy_refusal(path, start))
    if start.startswith(_ZIP):
        return _zipped(path, known, as_objects)
    if start.startswith(_GZIP):
        return _gzipped(path, as_objects)
    if not (start.startswith(_ROI) or _is_json(start)):
        return None
    check_decodable(_GROWTH * path.stat().st_size)
    if start.startswith(_ROI):
        return parse_rois([(path.stem, path.read_bytes())], known)
    return parse_geojson(path.read_bytes(), as_objects=as_objects)


def _numpy_refusal(path: Path, header: bytes) -> str:
    if b"'|O'" not in header and not path.name.endswith("_seg.npy"):
        return "NumPy's files are not read. Save the array as a TIFF."
    return (
        "This is a pickle, as Cellpose's _seg.npy is, and opening one can run any code. In "
        "Cellpose, save the masks as PNG or TIFF (save_png or save_tif), and give that file."
    )


def _is_json(start: bytes) -> bool:
    """In any of Unicode's encodings. An MRC file may begin with a bracket too."""
    text = start.translate(None, b"\xef\xbb\xbf\xff\xfe\0 \t\r\n")
    return text.startswith((b"{", b"[")) and start[208:212] != b"MAP "


def _zipped(path: Path, known: Collection[str], as_objects: bool) -> list[Shape]:
    with zipfile.ZipFile(path) as archive:
        members = [m for m in archive.infolist() if not m.filename.startswith("__MACOSX")]
        rois = [m for m in members if m.filename.lower().endswith(".roi")]
        documents = [m for m in members if m.filename.lower().endswith("json")]
        check_decodable(_GROWTH * sum(member.file_size for member in rois or documents))
        if rois:
            return parse_rois([(Path(m.filename).stem, archive.read(m)) for m in rois], known)
        return parse_geojson(*map(archive.read, documents), as_objects=as_objects)


def _gzipped(path: Path, as_objects: bool) -> list[Shape] | None:
    with gzip.open(path) as file:
        content = bytearray(file.read(_N_FIRST_BYTES))
        if not _is_json(bytes(content)):
            return None
        # The size that the file states cannot be trusted.
        while piece := file.read(2**24):
            content += piece
            check_decodable(_GROWTH * len(content))
    return parse_geojson(bytes(content), as_objects=as_objects)
