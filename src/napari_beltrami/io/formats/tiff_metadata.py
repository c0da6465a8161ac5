"""The pixel size, time step and channel names, wherever a dialect of TIFF keeps them."""

import re
from dataclasses import replace
from typing import Any
from xml.etree import ElementTree

import numpy as np
import tifffile

from ...core.units import converted, positive, unit_name
from ..output.stamp import SOFTWARE
from .resolution import Metadata, from_resolution
from .tiff_vendors import vendor_metadata

_RESOLUTION_UNITS = {2: "inch", 3: "centimeter", 4: "millimeter", 5: "micrometer"}
_MICROSCOPES = ("ome", "lsm", "stk", "metaseries", "micromanager", "svs", "ndpi", "qpi", "scn")


def is_from_microscope(tiff: Any) -> bool:
    return any(getattr(tiff, f"is_{kind}") for kind in _MICROSCOPES)


def tiff_metadata(tiff: Any, index: int) -> Metadata:
    """Where a dialect states no pixel size, ImageJ's or the resolution tags may."""
    stack = tiff.series[index]
    if stack.kind == "ome":
        own = ome_metadata(tiff, index) or Metadata()
    elif tiff.is_lsm:
        own = _lsm(tiff.lsm_metadata)
    elif tiff.is_stk:
        return _stk(tiff.stk_metadata)
    elif tiff.is_metaseries:
        return _metaseries(stack)
    elif tiff.is_svs:
        return _svs(tiff.pages.first, stack.keyframe)
    else:
        own = vendor_metadata(stack)
    if "X" in own.steps:
        return own
    plain = _imagej(tiff, stack.keyframe)
    if "T" in own.steps:
        plain = replace(plain, steps=plain.steps | {"T": own.steps["T"]}, time_unit=own.time_unit)
    names = own.channel_names or plain.channel_names
    return replace(plain, channel_names=names, notes=own.notes + plain.notes)


def resolution_metadata(page: Any, *, is_microscope: bool) -> Metadata:
    unit = _RESOLUTION_UNITS.get(page.resolutionunit)
    across, down = page.resolution
    return from_resolution(across, down, unit, is_trusted=is_microscope and unit != "inch")


def ome_images(tiff: Any) -> list[ElementTree.Element]:
    try:
        return ElementTree.fromstring(tiff.ome_metadata or "<OME/>").findall("{*}Image/{*}Pixels")
    except ElementTree.ParseError:  # tifffile then reads it as a plain TIFF
        return []


def ome_metadata(tiff: Any, index: int) -> Metadata | None:
    if not (images := ome_images(tiff)):
        return None
    pixels = images[min(index, len(images) - 1)]
    unit, steps = unit_name(pixels.get("PhysicalSizeXUnit", "µm")), {}
    for axis in "ZYX":
        if size := positive(pixels.get(f"PhysicalSize{axis}")):
            own = unit_name(pixels.get(f"PhysicalSize{axis}Unit", "µm"))
            steps[axis] = converted(size, own, unit)
    interval, time_unit = pixels.get("TimeIncrement"), pixels.get("TimeIncrementUnit", "s")
    planes = [plane for plane in pixels.iterfind("{*}Plane") if plane.get("DeltaT")]
    times = {int(plane.get("TheT", 0)): float(plane.get("DeltaT", 0)) for plane in planes[::-1]}
    if not positive(interval) and len(times) > 1:
        interval = str(np.median(np.diff([times[frame] for frame in sorted(times)])))
        time_unit = planes[0].get("DeltaTUnit", "s")
    if step := positive(interval):
        steps["T"] = step
    names = tuple(channel.get("Name") for channel in pixels.iterfind("{*}Channel"))
    return Metadata(steps, unit, unit_name(time_unit), names)


def _imagej(tiff: Any, page: Any) -> Metadata:
    imagej = tiff.imagej_metadata or {}
    unit, (across, down) = unit_name(imagej.get("unit")), page.resolution
    depth = positive(str(imagej.get("spacing")).lstrip("-"))
    tag_unit = _RESOLUTION_UNITS.get(page.resolutionunit)
    if unit and tag_unit == "centimeter" and unit != tag_unit:
        # As Micro-Manager and Bio-Formats write it. ImageJ, too, then goes by the tag.
        across, down = (count * converted(1.0, unit, tag_unit) for count in (across, down))
    is_print = unit == "inch" and not page.software.startswith(SOFTWARE)
    if "unit" in imagej and positive(across) and positive(down) and not is_print:
        units = {axis: unit_name(imagej.get(f"{axis}unit")) or unit for axis in "yz"}
        # ImageJ leaves out a spacing of 1.
        steps = {"Z": converted(depth or 1.0, units["z"], unit), "X": 1 / across}
        found = Metadata(steps | {"Y": converted(1 / down, units["y"], unit)}, unit)
        if unit is None and set(found.steps.values()) == {1}:
            found = Metadata()
    else:
        found = resolution_metadata(page, is_microscope=is_from_microscope(tiff))
        if is_print:
            found = from_resolution(across, down, unit)
        if depth:
            depth = converted(depth, unit or tag_unit, found.unit)
            found = replace(found, steps={"Y": 1.0, "X": 1.0, **found.steps, "Z": depth})
    if interval := positive(imagej.get("finterval")):
        time_unit = unit_name(imagej.get("tunit", "s"))
        found = replace(found, steps=found.steps | {"T": interval}, time_unit=time_unit)
    labels, count = imagej.get("Labels"), imagej.get("channels", 1)
    if isinstance(labels, list) and count > 1 and all(map(_is_name, labels[:count])):
        found = replace(found, channel_names=tuple(labels[:count]))
    return found


def _is_name(label: Any) -> bool:
    """Bio-Formats labels a plane with its indices and its file, as in "c:1/2 - a.czi"."""
    return isinstance(label, str) and not re.search(r"\n|\b[czt]:\d|\.\w{3,4}$", label)


def _lsm(stated: dict[str, Any]) -> Metadata:
    sizes = {axis: 1e6 * stated.get(f"VoxelSize{axis}", 0) for axis in "ZYX"}
    sizes["T"] = stated.get("TimeIntervall")
    names = tuple((stated.get("ChannelColors") or {}).get("ColorNames", ()))
    steps = {axis: step for axis, size in sizes.items() if (step := positive(size))}
    return Metadata(steps, "micrometer", "second", names)


def _stk(stated: dict[str, Any]) -> Metadata:
    sizes = {}
    if stated.get("SpatialCalibration"):
        sizes = {axis: stated.get(f"{axis}Calibration") for axis in "YX"}
        sizes["Z"] = abs(np.median(stated["ZDistance"]))
    if stated["NumberPlanes"] > 1:
        times = np.array(stated["TimeCreated"], float)  # milliseconds since midnight
        sizes["T"] = np.median(np.diff(times)) / 1000
    steps = {axis: step for axis, size in sizes.items() if (step := positive(size))}
    return Metadata(steps, unit_name(stated.get("CalibrationUnits")), "second")


def _metaseries(stack: Any) -> Metadata:
    stated = tifffile.tifffile.metaseries_description_metadata(stack.keyframe.description)
    plane = stated.get("PlaneInfo", {})
    steps = {}
    if plane.get("spatial-calibration-state"):
        sizes = {axis: plane.get(f"spatial-calibration-{axis.lower()}") for axis in "YX"}
        steps = {axis: step for axis, size in sizes.items() if (step := positive(size))}
    unit = unit_name(plane.get("spatial-calibration-units"))
    return Metadata(steps, unit, channel_names=(plane.get("_IllumSetting_"),))


def _svs(first: Any, page: Any) -> Metadata:
    """Only the slide itself has that pixel size, and not its thumbnail or label."""
    stated = re.search(r"\|\s*MPP\s*=\s*([\d.,]+)", first.description)
    side = positive(stated[1].replace(",", ".")) if stated and page.offset == first.offset else None
    return Metadata({"Y": side, "X": side}, "micrometer") if side else Metadata()
