"""Which images a batch takes, and a name of its own for each one's labels."""

import glob
import os
import unicodedata
from collections import Counter
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

import zarr

from ..io.ome_zarr import is_zarr
from ..io.reading import READERS
from ..io.stamp import read_stamp

_IMAGE_SUFFIXES = {suffix for reader in READERS for suffix in reader.suffixes}
_LABELS, _GROUND_STATES = "_labels", "_ground_states"


def is_folder(path: Path) -> bool:
    """Viewers leave the marker of an empty Zarr group in ordinary folders."""
    if path.is_dir() and is_zarr(path):
        with suppress(OSError, ValueError, KeyError, TypeError):
            return not zarr.open_group(path, mode="r").attrs
        return False
    return path.is_dir()


def find_images(inputs: Sequence[Path]) -> list[Path]:
    """Each image once. A folder gives those directly in it, but for hidden ones and our outputs."""
    images: dict[Path, Path] = {}
    for given in inputs:
        # Windows' shells leave wildcards to the program.
        matches = [] if given.exists() else sorted(glob.glob(str(given)))  # noqa: PTH207
        for path in [Path(match) for match in matches] or [given]:
            found = _images_in(path) if is_folder(path) else [path]
            for image in found:
                if image == given or not _is_output(image):
                    images.setdefault(Path(os.path.abspath(image)), image)  # noqa: PTH100
    if not images:
        raise ValueError("All these files are outputs of an earlier run. Give the images.")
    return list(images.values())


def _images_in(folder: Path) -> list[Path]:
    found = [
        path
        for path in sorted(folder.iterdir())
        if not path.name.startswith(".")
        and (not is_folder(path) if path.is_dir() else path.suffix.lower() in _IMAGE_SUFFIXES)
    ]
    if not found:
        raise ValueError(f"The folder {folder} holds no images. Give the folders that hold them.")
    return found


def _is_output(path: Path) -> bool:
    return _stem(path).endswith((_LABELS, _GROUND_STATES)) and read_stamp(path) is not None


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


def ground_states_name(labels: Path) -> Path:
    return labels.with_name(f"{_stem(labels).removesuffix(_LABELS)}{_GROUND_STATES}.tif")
