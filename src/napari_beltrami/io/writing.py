"""Writing labels and ground states with their pixel size, and a stamp of what made them."""

from pathlib import Path
from typing import Any

import numpy as np
import PIL.Image
import tifffile
from numpy.typing import NDArray
from PIL import PngImagePlugin

from ..core.arrays import Singles
from ..core.image import Image
from ..core.units import converted, symbol
from .atomic import atomic_write
from .multiscale import (
    MultiscaleLabels,
    check_replaceable,
    check_zarr_name,
    enlist,
    is_among_labels,
)
from .stamp import software_text

SUFFIXES = (".tif", ".tiff", ".png", ".zarr")
_MOST_IMAGEJ_BYTES = 4 * 10**9
# A PNG counts whole pixels a metre, in 31 bits.
_MOST_PNG_DPI = 5e7


def is_zarr_name(target: Path) -> bool:
    return target.suffix.lower() == ".zarr" or is_among_labels(target)


def check_writable(target: Path, image: Image) -> None:
    if is_zarr_name(target):
        check_zarr_name(target)
    elif target.suffix.lower() == ".png" and image.label_axes != "YX":
        raise ValueError(
            f"A PNG holds one plane, but the labels have the axes {image.label_axes}. "
            "End the output's name in .tif or .zarr."
        )


def write_labels(
    target: Path, labels: NDArray[Any], image: Image, stamp: str, *, overwrite: bool
) -> None:
    labels = labels.astype(np.min_scalar_type(int(labels.max())), copy=False)
    if is_zarr_name(target):
        check_replaceable(target, overwrite)
    with atomic_write(target, overwrite=overwrite) as temporary:
        if is_zarr_name(target):
            values = np.unique(labels)
            levels = MultiscaleLabels(temporary, target.stem, image, values[values > 0], stamp)
            levels.write((0,) * labels.ndim, labels)
        elif target.suffix.lower() == ".png":
            _write_png(temporary, labels, image, stamp)
        else:
            _write_tiff(temporary, target, labels, image.label_axes, image, stamp)
    if is_zarr_name(target):
        enlist(target)


def write_ground_states(
    target: Path, states: Singles, image: Image, stamp: str, *, overwrite: bool
) -> None:
    """`states` has the components on a last axis. They become the file's channels."""
    axes = image.label_axes.removesuffix("YX") + "CYX"
    with atomic_write(target, overwrite=overwrite) as temporary:
        _write_tiff(temporary, target, np.moveaxis(states, -1, -3), axes, image, stamp)


def _write_png(temporary: Path, labels: NDArray[Any], image: Image, stamp: str) -> None:
    if labels.itemsize > 2:
        raise ValueError(
            f"A PNG holds labels up to 65,535, but one is {labels.max():,}. "
            "End the output's name in .tif or .zarr."
        )
    text = PngImagePlugin.PngInfo()
    text.add_text("Software", software_text(stamp))
    options: dict[str, Any] = {}
    if image.spacing and symbol(image.unit):
        dpi = [1 / converted(side, image.unit, "inch") for side in image.spacing[::-1]]
        if max(dpi) < _MOST_PNG_DPI:
            options["dpi"] = dpi
    PIL.Image.fromarray(labels).save(temporary, "PNG", pnginfo=text, **options)


def _write_tiff(
    temporary: Path, target: Path, array: NDArray[Any], axes: str, image: Image, stamp: str
) -> None:
    """For ImageJ, unless the name asks for OME or ImageJ could not hold the values."""
    is_imagej = array.dtype in (np.uint8, np.uint16, np.float32)
    is_imagej &= array.nbytes < _MOST_IMAGEJ_BYTES and not target.stem.lower().endswith(".ome")
    sides = dict(zip("XYZ", (image.spacing or ())[::-1], strict=False))
    time_unit = symbol(image.time_unit) if "T" in axes else None
    interval = time_unit and image.interval
    metadata: dict[str, Any] = {"axes": axes}
    resolution = None
    if is_imagej:
        if sides:
            metadata["unit"] = _imagej_unit(image.unit)
            resolution = 1 / sides["X"], 1 / sides["Y"]
        if "Z" in sides:
            metadata["spacing"] = sides["Z"]
        if interval:
            metadata |= {"finterval": interval, "tunit": _imagej_unit(image.time_unit)}
    else:
        for axis, side in sides.items():
            metadata[f"PhysicalSize{axis}"] = side
            metadata[f"PhysicalSize{axis}Unit"] = symbol(image.unit) or "pixel"
        if interval:
            metadata |= {"TimeIncrement": interval, "TimeIncrementUnit": time_unit}
    tifffile.imwrite(
        temporary,
        array,
        imagej=is_imagej,
        ome=not is_imagej,
        bigtiff=array.nbytes >= _MOST_IMAGEJ_BYTES,
        photometric="minisblack",
        compression="zlib",
        resolution=resolution,
        metadata=metadata,
        software=software_text(stamp),
    )


def _imagej_unit(unit: str | None) -> str:
    """ImageJ's description is lines of ASCII."""
    short = "inch" if unit == "inch" else symbol(unit) or unit or "pixel"
    return "".join(c if " " <= c <= "~" else f"\\u{ord(c):04X}" for c in short)
