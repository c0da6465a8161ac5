"""A name of its own for each image's outputs."""

import os
import unicodedata
from collections import Counter
from collections.abc import Sequence
from pathlib import Path

from ..io.output.label_levels import host_of
from ..io.output.stamp import read_stamp

_LABELS, _GROUND_STATES, _OBJECTS = "_labels", "_ground_states", "_objects"


def is_output(path: Path) -> bool:
    return (
        _stem(path).endswith((_LABELS, _GROUND_STATES, _OBJECTS)) and read_stamp(path) is not None
    )


def _stem(path: Path) -> str:
    return path.stem[:-4] if path.stem.lower().endswith(".ome") else path.stem


def _folded(path: Path) -> str:
    """Names that some file systems cannot tell apart become equal."""
    return unicodedata.normalize("NFC", str(path)).casefold()


def relative_names(images: Sequence[Path]) -> list[Path]:
    """Each image's path below the folder that holds them all."""
    whole = [Path(os.path.abspath(image)) for image in images]  # noqa: PTH100
    try:
        root = os.path.commonpath([path.parent for path in whole])
    except ValueError:  # on several drives
        return [Path(path.drive.strip(":\\"), *path.parts[1:]) for path in whole]
    return [path.relative_to(root) for path in whole]


def with_series(name: Path, series: int) -> Path:
    """x.czi becomes x_s2.czi."""
    return name.with_name(f"{_stem(name)}_s{series}{name.name[len(_stem(name)) :]}")


def label_names(names: Sequence[Path]) -> list[Path]:
    """Distinct, and without an extension: a/x.tif gives a/x_labels."""
    plain = [name.with_name(_stem(name)) for name in names]
    uses = Counter(map(_folded, plain))
    taken: set[str] = set()
    chosen = []
    for name, short in zip(names, plain, strict=True):
        base = short if uses[_folded(short)] == 1 else name.with_name(name.name.replace(".", "_"))
        candidate, number = base, 1
        while _folded(candidate) in taken:
            number += 1
            candidate = base.with_name(f"{base.name}_{number}")
        taken.add(_folded(candidate))
        chosen.append(candidate.with_name(candidate.name + _LABELS))
    return chosen


def ground_states_name(labels: Path, *, tiled: bool = False) -> Path:
    """Tiles give an OME-Zarr image, which cannot lie among another image's labels."""
    if tiled and (host := host_of(labels)):
        return host.with_name(f"{_stem(host)}_{labels.name}{_GROUND_STATES}.ome.zarr")
    suffix = ".ome.zarr" if tiled else ".tif"
    return labels.with_name(f"{_stem(labels).removesuffix(_LABELS)}{_GROUND_STATES}{suffix}")


def objects_name(labels: Path) -> Path:
    if host_of(labels):
        return labels.with_name(labels.name + _OBJECTS)
    suffix = ".ome.zarr" if labels.suffix.lower() == ".zarr" else ".tif"
    return labels.with_name(f"{_stem(labels).removesuffix(_LABELS)}{_OBJECTS}{suffix}")
