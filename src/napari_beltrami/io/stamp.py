"""The stamp by which a batch recognises its own outputs. docs/formats.md describes it."""

import re
from pathlib import Path
from typing import NamedTuple

import tifffile
from PIL import PngImagePlugin

from .ome_zarr import zarr_attributes

STAMP_VERSION = 1
ATTRIBUTE = "napari-beltrami"
SOFTWARE = "napari-beltrami stamp"


class Stamp(NamedTuple):
    version: int
    digits: str


def software_text(digits: str) -> str:
    return f"{SOFTWARE} {STAMP_VERSION} {digits}"


def read_stamp(path: Path) -> Stamp | None:
    """None unless we wrote the file."""
    try:
        if path.is_dir():
            entry = zarr_attributes(path)[ATTRIBUTE]
            return Stamp(int(entry["version"]), str(entry["stamp"]))
        if path.suffix.lower() == ".png":
            with path.open("rb") as file:
                software = PngImagePlugin.PngImageFile(file).info["Software"]
        else:
            with tifffile.TiffFile(path) as tiff:
                software = tiff.pages.first.software
        found = re.fullmatch(rf"{SOFTWARE} (\d+) (\w*)", software)
        return Stamp(int(found[1]), found[2]) if found else None
    except Exception:  # whatever cannot be read is not ours
        return None
