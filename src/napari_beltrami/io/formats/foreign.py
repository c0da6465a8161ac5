"""Formats that we have no reader for: bioio reads them if the user has it, or we name them."""

import re
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import partial
from pathlib import Path
from typing import Any

from ...core.notes import Note
from ...core.units import positive
from .. import lazy
from ..limits import RefusedFileError, check_decodable, check_lazy, check_series
from .axis_names import axis_letter
from .contract import FileContents, Reader, ReadOptions, Series
from .resolution import Metadata, from_lengths

# By suffix: the format, and the bioio plugin that reads it.
_BIOFORMATS = "bioio-bioformats"
_KNOWN = {
    ".dcm": ("DICOM", _BIOFORMATS),
    ".dicom": ("DICOM", _BIOFORMATS),
    ".nii": ("NIfTI", _BIOFORMATS),
    ".nii.gz": ("NIfTI", _BIOFORMATS),
    ".nrrd": ("NRRD", _BIOFORMATS),
    ".dv": ("DeltaVision", "bioio-dv"),
    ".r3d": ("DeltaVision", "bioio-dv"),
    ".oib": ("Olympus OIB", _BIOFORMATS),
    ".oif": ("Olympus OIF", _BIOFORMATS),
    ".oir": ("Olympus OIR", _BIOFORMATS),
    ".vsi": ("Olympus VSI", _BIOFORMATS),
    ".zvi": ("Zeiss ZVI", _BIOFORMATS),
    ".ims": ("early Imaris", _BIOFORMATS),
    ".ics": ("ICS", _BIOFORMATS),
    ".dm3": ("Gatan DigitalMicrograph", _BIOFORMATS),
    ".dm4": ("Gatan DigitalMicrograph", _BIOFORMATS),
    ".xlef": ("Leica XLEF", _BIOFORMATS),
    ".lof": ("Leica LOF", _BIOFORMATS),
}
# By suffix: where a signature lies, and what it is.
_SIGNATURES = {".dcm": (128, b"DICM"), ".nii": (344, b"n+1\0"), ".nrrd": (0, b"NRRD")}


def _format(path: Path) -> tuple[str, str] | None:
    with path.open("rb") as file:
        start = file.read(512)
    for suffix, (offset, signature) in _SIGNATURES.items():
        if start.startswith(signature, offset):
            return _KNOWN[suffix]
    return next((_KNOWN[s] for s in _KNOWN if path.name.lower().endswith(s)), None)


def _refusal(path: Path) -> RefusedFileError:
    if known := _format(path):
        return RefusedFileError(
            f"This is a file in the {known[0]} format, which napari-beltrami does not read itself. "
            f"Export it as OME-TIFF, or install a reader with: pip install bioio {known[1]}"
        )
    return RefusedFileError(
        "The file is damaged, or not a TIFF, CZI, ND2, LIF, MRC, HDF5, PNG, JPEG or other image "
        "that napari-beltrami reads. Export it as OME-TIFF, or install bioio with a reader for it."
    )


@contextmanager
def _open(path: Path, _options: ReadOptions) -> Iterator[list[Series]]:
    try:
        from bioio import BioImage
        from bioio_base.exceptions import UnsupportedFileFormatError
    except ImportError:
        raise _refusal(path) from None
    # A photo that Pillow refused is damaged, and NumPy's files may hold pickles.
    if re.search(r"\.(png|jpe?g|gif|tiff?|np[yz]|pkl|pickle)$", path.name, re.IGNORECASE):
        raise _refusal(path)
    try:
        image = BioImage(path.resolve())
    except (UnsupportedFileFormatError, ImportError):
        raise _refusal(path) from None
    check_series(len(image.scenes))
    yield [Series(partial(_read, image, n), str(name)) for n, name in enumerate(image.scenes)]


def _read(image: Any, scene: int) -> FileContents:
    image.set_scene(scene)
    data = image.dask_data
    check_lazy(data.shape, data.chunksize, data.dtype.itemsize)
    if data.nbytes <= lazy.MOST_EAGER_BYTES:
        check_decodable(data.nbytes)
        data = data.compute()
    stated = _pixel_size(image, scene)
    interval: Any = getattr(image, "time_interval", None)
    is_in_seconds = hasattr(interval, "total_seconds")
    step = positive(interval.total_seconds() if is_in_seconds else interval)
    return FileContents(
        data,
        "".join(axis if axis == "S" else axis_letter(axis) for axis in image.dims.order),
        stated.steps | ({"T": step} if step else {}),
        unit=stated.unit,
        time_unit="second" if is_in_seconds else None,
        notes=stated.notes,
        # Where a file names no channels, bioio makes up "Channel:0:0".
        channel_names=[re.sub(r"^Channel:[\d:]+$", "", str(n)) for n in image.channel_names],
    )


def _pixel_size(image: Any, scene: int) -> Metadata:
    """bioio's sizes are bare numbers. Only some of its readers give their unit, in two ways."""
    sizes = {axis: positive(getattr(image.physical_pixel_sizes, axis)) for axis in "ZYX"}
    axes = getattr(image, "dimension_properties", None)
    units = {axis: getattr(getattr(axes, axis, None), "unit", None) for axis in sizes}
    found = from_lengths({axis: (sizes[axis], units[axis]) for axis in sizes})
    if not found.unit:
        with suppress(AttributeError, IndexError, NotImplementedError, ValueError):
            pixels = image.ome_metadata.images[scene].pixels
            sides = {}
            for axis in sizes:
                name = f"physical_size_{axis.lower()}"
                sides[axis] = (getattr(pixels, name), getattr(pixels, f"{name}_unit").value)
            found = from_lengths(sides)
    if found.unit or not sizes["X"]:
        return found
    cause = f"bioio gives the pixel size {sizes['X']:.4g} without a unit, so sizes have none."
    steps = {axis: size for axis, size in sizes.items() if size}
    return Metadata(steps, notes=(Note("spacing", cause),))


FOREIGN = Reader(tuple(_KNOWN), lambda _path, _start: True, _open)
