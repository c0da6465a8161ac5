"""What electron microscopes, Olympus's cameras and Akoya's scanners state in tags of their own."""

from dataclasses import replace
from typing import Any
from xml.etree import ElementTree

import numpy as np
from tifffile import RESUNIT

from ...core.notes import Note
from ...core.units import positive
from .resolution import Metadata, from_lengths

_FEI_TAGS = (34680, 34682)
_ZEISS_TAG = 34118
_ZEISS_SCREEN_WIDTH = 1024
_SIS_TAGS = (33471, 33560)
# By axis: the tags of DigitalMicrograph's step, and of its unit.
_GATAN_TAGS = {"X": (65009, 65003), "Y": (65010, 65004), "Z": (65011, 65005)}


def vendor_metadata(stack: Any) -> Metadata:
    """The metadata of one of tifffile's series, which is empty if no vendor here wrote it."""
    page = stack.keyframe
    if page.is_fei:
        return _fei(page)
    if page.is_sem:
        return _zeiss(page)
    if page.is_sis:
        return _sis(page)
    if page.is_qpi:
        return _qptiff(stack)
    return _gatan(page)


def qptiff_description(page: Any) -> ElementTree.Element:
    try:
        return ElementTree.fromstring(page.description)
    except ElementTree.ParseError:
        return ElementTree.Element("empty")


def _parsed(page: Any, *codes: int) -> dict[str, Any]:
    """The entries that tifffile found in these tags. One that it cannot parse gives none."""
    values = [page.tags.valueof(code) for code in codes]
    return {key: value[key] for value in values if isinstance(value, dict) for key in value}


def _fei(page: Any) -> Metadata:
    stated = _parsed(page, *_FEI_TAGS)
    scan: dict[str, Any] = next(
        (stated[name] for name in ("Scan", "EScan", "IScan") if name in stated), {}
    )
    width = scan.get("PixelWidth")
    height = scan.get("PixelHeight", width)
    found = from_lengths({"X": (width, "meter"), "Y": (height, "meter")})
    rows = positive(stated.get("Image", {}).get("ResolutionY"))
    if rows and rows < page.imagelength:
        cause = (
            f"The last {page.imagelength - rows:.0f} rows are the microscope's data bar, and are "
            "segmented too. Crop them, or paint them with a label of their own."
        )
        return replace(found, notes=(Note("data_bar", cause),))
    return found


def _zeiss(page: Any) -> Metadata:
    """Older files state only the pixel of the screen, as the fourth of their unnamed numbers."""
    stated = _parsed(page, _ZEISS_TAG)
    unnamed = stated.get("", ())
    side = stated.get("ap_image_pixel_size", ())[1:]
    if len(side) != 2 and len(unnamed) > 3 and (metres := positive(unnamed[3])):
        side = (metres * _ZEISS_SCREEN_WIDTH / page.imagewidth, "meter")
    if len(side) != 2:
        side = stated.get("ap_pixel_size", ())[1:]
    return from_lengths({"X": side, "Y": side}) if len(side) == 2 else Metadata()


def _sis(page: Any) -> Metadata:
    stated = _parsed(page, *_SIS_TAGS)
    info = stated.get("Info", {})
    depth = _usual_step(stated.get("Z", {}).get("ZPos")) or str(info.get("StepZ")).lstrip("-")
    sides = {axis: (stated.get(f"pixelsize{axis.lower()}"), "meter") for axis in "YX"}
    found = from_lengths(sides | {"Z": (depth, info.get("UnitZ"))})
    if milliseconds := _usual_step(stated.get("Time", {}).get("TimePos")):
        found = replace(found, steps=found.steps | {"T": milliseconds / 1000}, time_unit="second")
    names = tuple(band.get("BandName") for band in stated.get("Band", ()))
    return replace(found, channel_names=names)


def _usual_step(positions: Any) -> float | None:
    if not isinstance(positions, np.ndarray) or len(positions) < 2:
        return None
    return positive(abs(np.median(np.diff(positions))))


def _qptiff(stack: Any) -> Metadata:
    """A channel goes by its marker, or else by its dye."""
    described = [qptiff_description(frame.aspage()) for frame in stack]
    names = []
    for own in described:
        marker = (own.findtext("Biomarker/Name") or own.findtext("Biomarker") or "").strip()
        names.append(own.findtext("Name") if marker.lower() in ("", "none") else marker)
    page = stack.keyframe
    # A scan profile may list the pixel sizes of other objectives too.
    profile = {element.text for element in described[0].iterfind(".//PixelSizeMicrons")}
    sides: dict[str, tuple[Any, str]] = {}
    if page.resolutionunit == RESUNIT.CENTIMETER and all(map(positive, page.resolution)):
        sides = {axis: (1 / n, "centimeter") for axis, n in zip("XY", page.resolution, strict=True)}
    elif len(profile) == 1:
        sides = dict.fromkeys("XY", (profile.pop(), "micrometer"))
    return replace(from_lengths(sides), channel_names=tuple(names))


def _gatan(page: Any) -> Metadata:
    """Other makers use these tags for other things, but put no unit of length in them."""
    sides = {axis: tuple(map(page.tags.valueof, codes)) for axis, codes in _GATAN_TAGS.items()}
    return from_lengths(sides)
