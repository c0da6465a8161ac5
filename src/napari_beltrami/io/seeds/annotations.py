"""Reading ImageJ's ROIs and QuPath's GeoJSON as shapes with class names."""

import json
import re
import zipfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from ...core.arrays import Floats
from ...core.notes import Note
from ..limits import RefusedFileError, check_decodable, decoding, optional_reader
from .paintings import colour_name
from .shapes import Shape

_UNNAMED = "unnamed"
_MOST_COORDINATE = 10**8
# ImageJ's ROI types, by their numbers.
_OVAL, _NO_ROI, _POINTS, _LINES = 2, 6, 10, (3, 4, 5, 9)
_GEOMETRIES: dict[str, tuple[Any, int]] = {  # the kind of shape, and how deep its paths lie
    "Point": ("points", -1), "MultiPoint": ("points", 0), "LineString": ("line", 0),
    "MultiLineString": ("line", 1), "Polygon": ("area", 1), "MultiPolygon": ("area", 2),
}  # fmt: skip


def read_annotations(path: Path) -> tuple[list[Shape], list[Note]] | None:
    """None for a file of another kind."""
    if not path.is_file():
        return None
    with path.open("rb") as file:
        start = file.read(256)
    is_json = start.translate(None, b"\xef\xbb\xbf\xff\xfe\0 \t\r\n").startswith((b"{", b"["))
    is_json &= b"MAP " not in start[208:212]
    if not (is_json or start.startswith((b"Iout", b"PK\x03\x04"))):
        return None
    check_decodable(10 * path.stat().st_size)
    with decoding():
        shapes = parse_geojson(path.read_bytes()) if is_json else _imagej_shapes(path)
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


def _path(points: Any) -> Floats:
    path = np.array(points, float)
    if path.ndim != 2 or path.shape[1] < 2 or not (np.abs(path) < _MOST_COORDINATE).all():
        raise ValueError("its coordinates are not pairs of pixels")
    return path[:, :2]


def _imagej_shapes(path: Path) -> list[Shape]:
    """Classes are told apart by the ROIs' names, or else their groups, or else their colours."""
    roifile = optional_reader("roifile", "ImageJ ROI")
    if zipfile.is_zipfile(path) or path.read_bytes().startswith(b"PK"):
        with zipfile.ZipFile(path) as archive:
            members = [
                m for m in archive.infolist() if re.fullmatch(r"(?!__MACOSX).*\.roi", m.filename)
            ]
            check_decodable(sum(member.file_size for member in members))
            stored = [(Path(member.filename).stem, archive.read(member)) for member in members]
    else:
        stored = [(path.stem, path.read_bytes())]
    rois = [(name, roifile.ImagejRoi.frombytes(content)) for name, content in stored]
    rois = [(name, roi) for name, roi in rois if roi.roitype != _NO_ROI]
    names = [_class_name(roi.name or name) for name, roi in rois]
    groups = [str(roi.group or "") for _, roi in rois]
    colours = [
        colour_name(np.array([*roi.stroke_color[1:]]))
        if any(roi.stroke_color)
        else "default colour"
        for _, roi in rois
    ]
    classes = next((c for c in (names, groups, colours) if len(set(c) - {""}) > 1), names)
    return [_roi_shape(name, roi) for name, (_, roi) in zip(classes, rois, strict=True)]


def _class_name(name: str) -> str:
    """Empty for ImageJ's own names, such as 0012-0345. "cell-2" and "cell 2" are cells."""
    if re.fullmatch(r"\d{4,}(-\d+)+", name := name.strip()):
        return ""
    name = re.sub(r"(?<=.)-\d+$", "", name)
    stem = re.sub(r"(?<=\D)[ _]\d+$", "", name)
    return name if stem.casefold() in ("class", "label") else stem


def _roi_shape(name: str, roi: Any) -> Shape:
    paths = [_path(points) for points in roi.coordinates(multi=True)]
    kind: Any = "area"
    if roi.roitype == _OVAL and not roi.composite:
        turn = np.linspace(0, 2 * np.pi, 360)
        low, high = np.array([[roi.left, roi.top], [roi.right, roi.bottom]])
        paths = [low + (high - low) * (1 + np.column_stack([np.cos(turn), np.sin(turn)])) / 2]
    elif roi.roitype == _POINTS or roi.roitype in _LINES:  # which ImageJ puts at pixels' centres
        kind, paths = "points" if roi.roitype == _POINTS else "line", [p + 0.5 for p in paths]
    width = float(np.clip(roi.float_stroke_width or roi.stroke_width, 1, 1000))
    z, t, plane = (n - 1 if n else None for n in (roi.z_position, roi.t_position, roi.position))
    own_name = re.fullmatch(r"(\d{4,})-\d{4,}-\d{4,}", roi.name)  # begins with the slice
    if plane is None and own_name:
        plane = int(own_name[1]) - 1
    return Shape(name, kind, paths, width, z, t, plane)


def parse_geojson(content: bytes) -> list[Shape]:
    try:
        document = json.loads(content)
    except UnicodeDecodeError:
        raise RefusedFileError("The GeoJSON is not in UTF-8. Export it again.") from None
    features = list(_features(document))
    # QuPath exports the cells that it detected along with what the user drew.
    drawn = [f for f in features if _properties(f).get("objectType", "annotation") == "annotation"]
    is_classified = any(_properties(f).get("classification") for f in drawn or features)
    return [
        shape
        for feature in drawn or features
        for shape in _shapes(_feature_name(feature, is_classified), feature["geometry"])
    ]


def _features(node: Any) -> Iterator[dict[str, Any]]:
    if isinstance(node, list) or node.get("type") == "FeatureCollection":
        for child in node if isinstance(node, list) else node["features"]:
            yield from _features(child)
    elif node.get("type") == "Feature":
        yield from [node] if node.get("geometry") else []
    elif node.get("type") in (*_GEOMETRIES, "GeometryCollection"):
        yield {"geometry": node}
    else:
        raise RefusedFileError("This JSON is not GeoJSON. In QuPath, export objects as GeoJSON.")


def _properties(feature: dict[str, Any]) -> dict[str, Any]:
    return feature.get("properties") or {}


def _feature_name(feature: dict[str, Any], is_classified: bool) -> str:
    name = _properties(feature).get("classification" if is_classified else "name") or ""
    if isinstance(name, dict):
        name = name.get("name") or ": ".join(name.get("names", ()))
    return str(name).strip()


def _shapes(name: str, geometry: dict[str, Any]) -> Iterator[Shape]:
    if geometry["type"] == "GeometryCollection":
        for part in geometry["geometries"]:
            yield from _shapes(name, {"plane": geometry.get("plane"), **part})
        return
    (kind, depth), paths = _GEOMETRIES[geometry["type"]], [geometry["coordinates"]]
    for _ in range(depth):
        paths = [path for group in paths for path in group]
    plane = geometry.get("plane") or {}  # which QuPath leaves out for the first
    if paths := [_path([path] if depth < 0 else path) for path in paths if path]:
        yield Shape(name, kind, paths, z=int(plane.get("z", 0)), t=int(plane.get("t", 0)))
