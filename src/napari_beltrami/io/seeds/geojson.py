"""Reading QuPath's GeoJSON as shapes with class names."""

import json
from collections.abc import Iterator
from typing import Any

from ..limits import RefusedFileError
from .shapes import Shape, as_path

_GEOMETRIES: dict[str, tuple[Any, int]] = {  # the kind of shape, and how deep its paths lie
    "Point": ("points", -1), "MultiPoint": ("points", 0), "LineString": ("line", 0),
    "MultiLineString": ("line", 1), "Polygon": ("area", 1), "MultiPolygon": ("area", 2),
}  # fmt: skip
# QuPath 0.2 gives an object's type as its id.
_OLD_TYPES = ("PathDetectionObject", "PathCellObject", "PathTileObject", "TMACoreObject")


def parse_geojson(*contents: bytes, as_objects: bool = False) -> list[Shape]:
    """The shapes of one or more documents, which count as one.

    With `as_objects`, a feature gives one area, and detections go before what was drawn.
    """
    features = list(_features([_document(content) for content in contents]))
    # QuPath exports the cells that it detected along with what the user drew.
    features = [feature for feature in features if _is_drawn(feature) != as_objects] or features
    is_classified = any(_properties(feature).get("classification") for feature in features)
    shapes = []
    for feature in features:
        parts = list(_shapes(_feature_name(feature, is_classified), feature["geometry"]))
        shapes += _as_one(parts) if as_objects else parts
    return shapes


def _as_one(parts: list[Shape]) -> list[Shape]:
    areas = [part for part in parts if part.kind == "area"]
    if not areas:
        return parts[:1]
    return [areas[0]._replace(paths=[path for area in areas for path in area.paths])]


def _document(content: bytes) -> Any:
    try:
        return json.loads(content)
    except UnicodeDecodeError:
        raise RefusedFileError("The GeoJSON is not in UTF-8. Export it again.") from None
    except json.JSONDecodeError as error:
        if error.msg != "Extra data":
            raise
        # One object to a line.
        return [json.loads(line) for line in error.doc.split("\n") if line.strip()]


def _features(node: Any) -> Iterator[dict[str, Any]]:
    if isinstance(node, list) or node.get("type") == "FeatureCollection":
        for child in node if isinstance(node, list) else node["features"]:
            yield from _features(child)
    elif node.get("type") == "Feature":
        yield from [node] if node.get("geometry") else []
        yield from _features(_properties(node).get("childObjects") or [])
    elif node.get("type") in (*_GEOMETRIES, "GeometryCollection"):
        yield {"geometry": node}
    else:
        raise RefusedFileError("This JSON is not GeoJSON. In QuPath, export objects as GeoJSON.")


def _properties(feature: dict[str, Any]) -> dict[str, Any]:
    return feature.get("properties") or {}


def _is_drawn(feature: dict[str, Any]) -> bool:
    properties = _properties(feature)
    kind = properties.get("objectType") or properties.get("object_type")
    return str(kind).lower() == "annotation" if kind else feature.get("id") not in _OLD_TYPES


def _feature_name(feature: dict[str, Any], is_classified: bool) -> str:
    name = _properties(feature).get("classification" if is_classified else "name") or ""
    if isinstance(name, dict):
        name = name.get("name") or name.get("names", [])
    return (": ".join(name) if isinstance(name, list) else str(name)).strip()


def _shapes(name: str, geometry: dict[str, Any]) -> Iterator[Shape]:
    if geometry["type"] == "GeometryCollection":
        for part in geometry["geometries"]:
            yield from _shapes(name, {"plane": geometry.get("plane"), **part})
        return
    (kind, depth), paths = _GEOMETRIES[geometry["type"]], [geometry["coordinates"]]
    for _ in range(depth):
        paths = [path for group in paths for path in group]
    plane = geometry.get("plane") or {}  # which QuPath leaves out for the first
    if paths := [as_path([path] if depth < 0 else path) for path in paths if path]:
        yield Shape(name, kind, paths, z=int(plane.get("z", 0)), t=int(plane.get("t", 0)))
