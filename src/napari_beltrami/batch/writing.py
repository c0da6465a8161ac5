"""Writing labels and ground states with their pixel size, and a stamp of what made them."""

from pathlib import Path
from typing import Any

import numpy as np
import tifffile
from numpy.typing import NDArray
from PIL import Image, PngImagePlugin

from .atomic import drafted
from .picture import Picture
from .pyramids import (
    ATTRIBUTE,
    LabelPyramid,
    check_replaceable,
    check_zarr_name,
    enlist,
    is_among_labels,
    zarr_attributes,
)
from .tiffs import TIME_UNITS
from .units import converted, symbol

SUFFIXES = (".tif", ".tiff", ".png", ".zarr")
_SOFTWARE = "napari-beltrami stamp 1 "
_MOST_IMAGEJ_BYTES = 4 * 10**9
# A PNG counts whole pixels a metre, in 31 bits.
_MOST_PNG_DPI = 5e7


def is_zarr_name(target: Path) -> bool:
    return target.suffix.lower() == ".zarr" or is_among_labels(target)


def check_writable(target: Path, picture: Picture) -> None:
    if is_zarr_name(target):
        check_zarr_name(target)
    elif target.suffix.lower() == ".png" and picture.label_axes != "YX":
        raise ValueError(
            f"A PNG holds one plane, but the labels have the axes {picture.label_axes}. "
            "End the output's name in .tif or .zarr."
        )


def write_labels(
    target: Path, labels: NDArray[Any], picture: Picture, stamp: str, *, overwrite: bool
) -> None:
    labels = labels.astype(np.min_scalar_type(int(labels.max())), copy=False)
    if is_zarr_name(target):
        check_replaceable(target, overwrite)
    with drafted(target, overwrite=overwrite) as draft:
        if is_zarr_name(target):
            values = np.unique(labels)
            pyramid = LabelPyramid(draft, target.stem, picture, values[values > 0], stamp)
            pyramid.write((0,) * labels.ndim, labels)
        elif target.suffix.lower() == ".png":
            _write_png(draft, labels, picture, stamp)
        else:
            _write_tiff(draft, target, labels, picture.label_axes, picture, stamp)
    if is_zarr_name(target):
        enlist(target)


def write_ground_states(
    target: Path, states: NDArray[np.float32], picture: Picture, stamp: str, *, overwrite: bool
) -> None:
    """`states` has the components on a last axis. They become the file's channels."""
    axes = picture.label_axes.removesuffix("YX") + "CYX"
    with drafted(target, overwrite=overwrite) as draft:
        _write_tiff(draft, target, np.moveaxis(states, -1, -3), axes, picture, stamp)


def _write_png(draft: Path, labels: NDArray[Any], picture: Picture, stamp: str) -> None:
    if labels.itemsize > 2:
        raise ValueError(
            f"A PNG holds labels up to 65,535, but one is {labels.max():,}. "
            "End the output's name in .tif or .zarr."
        )
    text = PngImagePlugin.PngInfo()
    text.add_text("Software", _SOFTWARE + stamp)
    options: dict[str, Any] = {}
    if picture.spacing and symbol(picture.unit):
        dpi = [1 / converted(side, picture.unit, "inch") for side in picture.spacing[::-1]]
        if max(dpi) < _MOST_PNG_DPI:
            options["dpi"] = dpi
    Image.fromarray(labels).save(draft, "PNG", pnginfo=text, **options)


def _write_tiff(
    draft: Path, target: Path, array: NDArray[Any], axes: str, picture: Picture, stamp: str
) -> None:
    """For ImageJ, unless the name asks for OME or ImageJ could not hold the values."""
    is_imagej = array.dtype in (np.uint8, np.uint16, np.float32)
    is_imagej &= array.nbytes < _MOST_IMAGEJ_BYTES and not target.stem.lower().endswith(".ome")
    sides = dict(zip("XYZ", (picture.spacing or ())[::-1], strict=False))
    time_unit = {name: short for short, name in TIME_UNITS.items()}.get(picture.time_unit or "")
    interval = picture.interval if "T" in axes and time_unit else None
    metadata: dict[str, Any] = {"axes": axes}
    resolution = None
    if is_imagej:
        if sides:
            metadata["unit"] = _imagej_unit(picture.unit)
            resolution = 1 / sides["X"], 1 / sides["Y"]
        if "Z" in sides:
            metadata["spacing"] = sides["Z"]
        if interval:
            metadata |= {"finterval": interval, "tunit": time_unit}
    else:
        for axis, side in sides.items():
            metadata[f"PhysicalSize{axis}"] = side
            metadata[f"PhysicalSize{axis}Unit"] = symbol(picture.unit) or "pixel"
        if interval:
            metadata |= {"TimeIncrement": interval, "TimeIncrementUnit": time_unit}
    tifffile.imwrite(
        draft,
        array,
        imagej=is_imagej,
        ome=not is_imagej,
        bigtiff=array.nbytes >= _MOST_IMAGEJ_BYTES,
        photometric="minisblack",
        compression="zlib",
        resolution=resolution,
        metadata=metadata,
        software=_SOFTWARE + stamp,
    )


def _imagej_unit(unit: str | None) -> str:
    """ImageJ's description is lines of ASCII."""
    short = "inch" if unit == "inch" else symbol(unit) or unit or "pixel"
    return "".join(c if " " <= c <= "~" else f"\\u{ord(c):04X}" for c in short)


def read_stamp(path: Path) -> str | None:
    """None unless we wrote the file."""
    try:
        if path.is_dir():
            return str(zarr_attributes(path)[ATTRIBUTE]["stamp"])
        if path.suffix.lower() == ".png":
            with path.open("rb") as file:
                software = PngImagePlugin.PngImageFile(file).info["Software"]
        else:
            with tifffile.TiffFile(path) as tiff:
                software = tiff.pages.first.software
        return software.removeprefix(_SOFTWARE) if software.startswith(_SOFTWARE) else None
    except Exception:  # whatever cannot be read is not ours
        return None
