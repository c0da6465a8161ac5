"""Reading ImageJ's ROIs as shapes with class names."""

import re
from collections.abc import Collection, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from ...core.arrays import Floats
from ..limits import optional_reader
from .curves import flattened, lengthened, rounded_box, spline
from .paintings import colour_name
from .shapes import Shape, as_path

# What a class is called when its ROIs keep ImageJ's defaults.
DEFAULT_COLOUR, FIRST_COUNTER = "default colour", "counter 0"
# ImageJ's ROI types, by their numbers, and the bit of an option.
_RECTANGLE, _OVAL, _NO_ROI, _POINTS, _LINES = 1, 2, 6, 10, (3, 4, 5, 9)
_SPLINE_FIT = 1
# A pixel whose centre lies on an outline falls to the other side in ImageJ than in `filled`.
_NUDGE = np.array([1e-5, 1e-7])


class _Marks(NamedTuple):
    """What may tell a ROI's class, in the order in which it counts. Empty text says nothing."""

    name: str
    group: str
    counter: str
    colour: str


def parse_rois(stored: Sequence[tuple[str, bytes]], known: Collection[str]) -> list[Shape]:
    """The shapes in files given by name and content. `known` are the names of classes so far."""
    roifile = optional_reader("roifile", "ImageJ ROI")
    parts: list[tuple[Shape, _Marks, bool]] = []
    for file_name, content in stored:
        roi = roifile.ImagejRoi.frombytes(content)
        if roi.roitype == _NO_ROI:
            continue
        name = roi.name or file_name
        own = list(_by_counter(roi, _shape(roi, name)))
        has_counters = len({counter for _, counter in own}) > 1
        for shape, counter in own:
            marks = _Marks(_class_name(name), str(roi.group or ""), counter, _colour(roi))
            parts.append((shape, marks, has_counters))
    if not parts:
        return []
    telling = _telling_mark([marks for _, marks, _ in parts], known)
    shapes = []
    for shape, marks, has_counters in parts:
        name = getattr(marks, telling)
        if has_counters and telling != "counter":
            name = f"{name} {marks.counter}".strip()
        shapes.append(shape._replace(name=name))
    return shapes


def _telling_mark(marks: Sequence[_Marks], known: Collection[str]) -> str:
    """The first mark that differs among the ROIs, or else the one that other files went by."""
    values = {field: {getattr(own, field) for own in marks} - {""} for field in _Marks._fields}
    defaults = {DEFAULT_COLOUR, FIRST_COUNTER}
    stated = [field for field, own in values.items() if own - defaults]
    names = {name.casefold() for name in known}
    differing = [field for field in stated if len(values[field]) > 1]
    familiar = [field for field in stated if names & {own.casefold() for own in values[field]}]
    return [*differing, *familiar, *stated, "name"][0]


def _class_name(name: str) -> str:
    """Empty for ImageJ's own names, such as 0012-0345. "cell-2" and "cell 2" are cells."""
    if re.fullmatch(r"\d{4,}(-\d+)+", name := name.strip()):
        return ""
    name = re.sub(r"(?<=.)-\d+$", "", name)
    stem = re.sub(r"(?<=\D)[ _]\d+$", "", name)
    return name if stem.casefold() in ("class", "label") else stem


def _colour(roi: Any) -> str:
    for colour in (roi.stroke_color, roi.fill_color):
        if any(colour):
            return colour_name(np.array([*colour[1:]]))
    return DEFAULT_COLOUR


def _shape(roi: Any, name: str) -> Shape:
    kind: Any = "points" if roi.roitype == _POINTS else "line" if roi.roitype in _LINES else "area"
    paths = [as_path(points) for points in _outlines(roi)]
    if kind != "area":  # which ImageJ puts at pixels' centres
        paths = [path + 0.5 for path in paths]
    width = float(np.clip(roi.float_stroke_width or roi.stroke_width, 1, 1000))
    if kind == "line":
        paths = [lengthened(path, 0.5) for path in paths]
    paths = [path + _NUDGE for path in paths]
    z, t, plane = (n - 1 if n > 0 else None for n in (roi.z_position, roi.t_position, roi.position))
    # ImageJ's own name for a ROI in a stack begins with the plane that it was drawn on.
    own_name = re.fullmatch(r"(\d{4,})-\d{4,}-\d{4,}(-\d+)*", name)
    index = int(own_name[1]) - 1 if own_name else None
    return Shape("", kind, paths, width, z, t, plane, index)


def _outlines(roi: Any) -> list[Floats]:
    """A file holds only the control points of a curve."""
    if roi.composite:
        return flattened(roi.multi_coordinates)
    low, high = np.array([[roi.left, roi.top], [roi.right, roi.bottom]], float)
    if roi.roitype == _OVAL:
        return [rounded_box(low, high, np.inf)]
    if roi.roitype == _RECTANGLE and roi.rounded_rect_arc_size > 0:
        return [rounded_box(low, high, roi.rounded_rect_arc_size)]
    points = as_path(roi.coordinates())
    if roi.options & _SPLINE_FIT and roi.roitype not in (_POINTS, _RECTANGLE) and len(points) > 2:
        return [spline(points, is_closed=roi.roitype not in _LINES)]
    return [points]


def _by_counter(roi: Any, shape: Shape) -> Iterator[tuple[Shape, str]]:
    """The parts of a shape with their counters. Each point has its own counter and plane."""
    if roi.roitype != _POINTS or roi.counters is None:
        yield shape, FIRST_COUNTER if roi.roitype == _POINTS else ""
        return
    keys = np.column_stack([roi.counters, roi.counter_positions])
    for counter, position in np.unique(keys, axis=0).tolist():
        part = shape._replace(paths=[shape.paths[0][(keys == (counter, position)).all(axis=1)]])
        if position:
            part = part._replace(z=None, t=None, plane=None, stack_index=position - 1)
        yield part, f"counter {counter}"
