"""Drawing annotations, which are outlines, lines and points, as seeds or as objects."""

import math
from collections.abc import Mapping, Sequence
from functools import partial
from itertools import pairwise
from typing import Any, Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...core.arrays import Box, Flags, Floats, format_shape
from ...core.image import Image
from ...core.notes import Note
from ..lazy import box_shape, pixels

_MOST_COORDINATE = 10**8


class Shape(NamedTuple):
    """`paths` are (n, 2) as X and Y. The first pixel spans from 0 to 1."""

    name: str
    kind: Literal["area", "line", "points"]
    paths: list[Floats]
    width: float = 0  # a line of no width marks the pixels that it crosses
    z: int | None = None
    t: int | None = None
    plane: int | None = None  # where it is not said whether that is a slice or a frame
    stack_index: int | None = None  # among all planes: by channel, then slice, then frame


class Area(NamedTuple):
    """The pixels within one outline."""

    name: str
    corner: tuple[int, ...]  # along all of the labels' axes
    pixels: Flags  # of one plane


def as_path(points: Any) -> Floats:
    path = np.array(points, float)
    if path.ndim != 2 or path.shape[1] < 2 or not (np.abs(path) < _MOST_COORDINATE).all():
        raise ValueError("its coordinates are not pairs of pixels")
    return path[:, :2]


def draw_shapes(
    shapes: Sequence[Shape], labels: Mapping[str, int], image: Image
) -> tuple[Any, list[Note]]:
    """Where shapes overlap, the smaller lies on top. The seeds of a large image are lazy."""
    placed, notes = _placed(shapes, image)
    ordered = [(plane, labels[shape.name], shape) for plane, shape in placed]
    dtype = np.min_scalar_type(max(labels.values()))
    return pixels(partial(_draw, ordered, dtype), image.shape, dtype), notes


def fill_areas(outlines: Sequence[Shape], image: Image) -> tuple[list[Area], list[Note]]:
    """Each on its own, the largest first. One that holds no pixel's centre is left out."""
    placed, notes = _placed(outlines, image)
    areas = []
    for plane, shape in placed:
        corners = np.concatenate(shape.paths)
        low = np.floor(corners.min(axis=0)).clip(0).astype(int)
        high = np.minimum(np.ceil(corners.max(axis=0)), image.shape[:-3:-1]).astype(int)
        covered = filled([path - low for path in shape.paths], tuple((high - low)[::-1]))
        if covered.any():
            areas.append(Area(shape.name, (*plane, *low[::-1].tolist()), covered))
    return areas, notes


def _placed(
    shapes: Sequence[Shape], image: Image
) -> tuple[list[tuple[tuple[int, ...], Shape]], list[Note]]:
    """Those that lie on the image, each after its plane, the largest first."""
    shapes = _counted_alike(shapes, image)
    placed, sides = [], np.array(image.shape[:-3:-1])
    for shape in shapes:
        corners = np.concatenate(shape.paths)
        if (corners.max(axis=0) >= 0).all() and (corners.min(axis=0) < sides).all():
            area = math.prod(np.ptp(corners, axis=0)) if shape.kind == "area" else 0
            placed.append((area, _plane(shape, image), shape))
    outside = (
        f"{len(shapes) - len(placed)} of the {len(shapes)} annotations lie outside the image, "
        f"which measures {format_shape(image.shape)}. Check that they were drawn on this image."
    )
    if not placed:
        raise ValueError(outside)
    ordered = [entry[1:] for entry in sorted(placed, key=lambda entry: -entry[0])]
    return ordered, [Note("seeds_outside", outside)] if len(placed) < len(shapes) else []


def _counted_alike(shapes: Sequence[Shape], image: Image) -> Sequence[Shape]:
    """If one shape's number exceeds the slices or frames, all numbers count channels too."""
    if all((shape.plane or 0) < image.shape[0] for shape in shapes):
        return shapes
    return [
        shape if shape.plane is None else shape._replace(plane=None, stack_index=shape.plane)
        for shape in shapes
    ]


def _plane(shape: Shape, image: Image) -> tuple[int, ...]:
    leading = image.label_axes[:-2]
    stated = {"Z": shape.z, "T": shape.t}
    if leading and shape.z is None and shape.t is None:
        stated |= _counted_plane(shape, image)
    others = [index for axis, index in stated.items() if axis not in leading and index]
    if len(leading) == 1 and not stated[leading]:  # programs differ in what they call a stack
        stated[leading] = others.pop() if others else 0 if 0 in stated.values() else None
    plane = [stated[axis] for axis in leading]
    title = f"annotation “{shape.name}”" if shape.name else "annotation"
    if None in plane:
        raise ValueError(
            f"The image has the axes {image.label_axes}, but an {title} names no slice or frame. "
            "In ImageJ, tie the ROIs to their slices and save them again."
        )
    if others or any(not 0 <= (i or 0) < n for i, n in zip(plane, image.shape, strict=False)):
        raise ValueError(
            f"An {title} lies in a slice or frame that the image lacks. Check that it was drawn on "
            "this image."
        )
    return tuple(index or 0 for index in plane)


def _counted_plane(shape: Shape, image: Image) -> dict[str, int]:
    """The slice and frame of a shape that has a single number for its place."""
    leading = image.label_axes[:-2]
    if shape.plane is not None and len(leading) == 1:
        return {leading: shape.plane}
    index = shape.stack_index if shape.plane is None else shape.plane
    if index is None:
        return {}
    index //= 1 if image.rgb else image.layout.n_channels
    if len(leading) == 1:
        return {leading: index}
    return dict(zip(leading, divmod(index, image.shape[1]), strict=True))


def _draw(placed: list[tuple[tuple[int, ...], int, Shape]], dtype: Any, box: Box) -> NDArray[Any]:
    out = np.zeros(box_shape(box), dtype)
    start, stop = np.array([(side.start, side.stop) for side in box[:-3:-1]]).T
    for plane, label, shape in placed:
        corners = np.concatenate(shape.paths)
        low = np.maximum(np.floor(corners.min(axis=0) - shape.width - 1), start).astype(int)
        high = np.minimum(np.ceil(corners.max(axis=0) + shape.width + 1), stop).astype(int)
        pairs = list(zip(plane, box, strict=False))
        if (low < high).all() and all(side.start <= i < side.stop for i, side in pairs):
            paths, size = [path - low for path in shape.paths], tuple((high - low)[::-1])
            covered = filled(paths, size) if shape.kind == "area" else _traced(paths, shape, size)
            window = map(slice, (low - start)[::-1], (high - start)[::-1])
            out[*(i - side.start for i, side in pairs), *window][covered] = label
    return out


def filled(rings: Sequence[Floats], shape: tuple[int, ...]) -> Flags:
    """The pixels whose centre lies within an odd number of the rings, so that holes stay open.

    scikit-image tests each pixel against each edge, which takes minutes for a slide's outline.
    """
    starts = np.concatenate(rings) - 0.5
    ends = np.concatenate([np.roll(ring, -1, axis=0) for ring in rings]) - 0.5
    first, last = np.ceil(np.sort([starts[:, 1], ends[:, 1]], axis=0)).clip(0, shape[0]).astype(int)
    edges = np.repeat(np.arange(len(starts)), last - first)
    rows = first[edges] + np.arange(len(edges)) - np.searchsorted(edges, edges)
    (x0, y0), (x1, y1) = starts[edges].T, ends[edges].T
    columns = np.ceil(x0 + (rows - y0) * (x1 - x0) / (y1 - y0)).clip(0, shape[1]).astype(int)
    crossings = np.zeros((shape[0], shape[1] + 1), np.uint8)
    np.bitwise_xor.at(crossings, (rows, columns), 1)
    return np.bitwise_xor.accumulate(crossings, axis=1)[:, :-1].view(bool)


def _traced(paths: list[Floats], shape: Shape, size: tuple[int, ...]) -> Flags:
    covered = np.zeros(size, bool)
    for path in paths:
        points = path
        if shape.kind == "line" and len(path) > 1:
            if shape.width and np.ptp(path, axis=0).any():
                _fill_band(covered, path, shape.width / 2)
                continue
            along = np.append(0, np.linalg.norm(np.diff(path, axis=0), axis=1).cumsum())
            stops = np.linspace(0, along[-1], int(min(2 * along[-1], 10**6)) + 2)
            points = np.column_stack([np.interp(stops, along, side) for side in path.T])
        x, y = np.floor(points[((points >= 0) & (points < size[::-1])).all(axis=1)]).astype(int).T
        covered[y, x] = True
    return covered


def _fill_band(covered: Flags, path: Floats, radius: float) -> None:
    """Marks a wide line: a rectangle along each piece, and the wedges between them."""
    before = None
    for a, b in pairwise(path):
        if not (length := np.linalg.norm(b - a)):
            continue
        side = (b - a)[::-1] * (radius, -radius) / length
        rings = [np.array([a + side, b + side, b - side, a - side])]
        if before is not None:
            rings.append(a + np.array([before, side, -before, -side]))
        before = side
        for ring in rings:
            left, top = low = np.floor(ring.min(axis=0)).clip(0).astype(int)
            right, bottom = np.ceil(ring.max(axis=0)).clip(0).astype(int)
            window = covered[top:bottom, left:right]
            window |= filled([ring - low], window.shape)
