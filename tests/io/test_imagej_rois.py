"""ImageJ's ROIs give the pixels, the plane and the class that ImageJ shows."""

from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from roifile import ROI_OPTIONS, ROI_TYPE, ImagejRoi, roiwrite

from napari_beltrami.core.image import Image
from napari_beltrami.io.seed_files import read_seeds

pytestmark = pytest.mark.usefixtures("here")
PLANE = Image.of(np.zeros((128, 128)), "YX")
CORNERS = [[20, 20], [90, 30], [100, 90], [50, 60], [25, 100]]
RED, GREEN = bytes([255, 255, 0, 0]), bytes([255, 0, 255, 0])


def read(rois, image=PLANE, known=None):
    roiwrite("RoiSet.zip", rois, name=[f"0001-{n:04}" for n in range(len(rois))], mode="w")
    return read_seeds("RoiSet.zip", image, known)


def box(left=5, top=5, width=9, height=9, roitype=ROI_TYPE.RECT, **more):
    sides = {"left": left, "top": top, "right": left + width, "bottom": top + height}
    return ImagejRoi(roitype=roitype, **sides, **more)


def through(points, roitype, **more):
    corners = np.array(points, np.int32)
    stored = {"n_coordinates": len(points), "integer_coordinates": corners}
    return box(0, 0, *corners.max(axis=0), roitype, **stored, **more)


def composite(steps):
    return box(shape_roi_size=len(steps), multi_coordinates=np.array(steps, np.float32))


def points(counters, positions, **more):
    places = [[n, n] for n in range(1, len(counters) + 1)]
    stored = {"counters": np.uint8(counters), "counter_positions": np.uint32(positions)}
    return through(places, ROI_TYPE.POINT, **stored, **more)


def ellipse_in_cubics():
    k = 0.5522847
    quarter = np.array([1 + k * 1j, k + 1j, 1j])
    steps = [0, 60, 50]
    for turned in (quarter * 1j**n for n in range(4)):
        steps += [3, *np.column_stack([40 + 20 * turned.real, 50 + 30 * turned.imag]).ravel()]
    return composite([*steps, 4])


SMOOTH = {"options": ROI_OPTIONS.SPLINE_FIT}
# With the number of pixels that ImageJ 1.53 fills.
KINDS = {
    "oval": (box(10, 12, 31, 44, ROI_TYPE.OVAL), 1076),
    "rounded": (box(10, 10, 60, 60, rounded_rect_arc_size=20), 3516),
    "rounder than high": (box(10, 10, 60, 31, rounded_rect_arc_size=50), 1532),
    "spline": (through(CORNERS, ROI_TYPE.POLYGON, **SMOOTH), 5391),
    "composite": (ellipse_in_cubics(), 1892),
    "wide line": (
        ImagejRoi(roitype=ROI_TYPE.LINE, x1=10, y1=10, x2=100, y2=10, stroke_width=4),
        364,
    ),
    "polyline": (through(CORNERS, ROI_TYPE.POLYLINE), 236),
    "wide polyline": (through(CORNERS, ROI_TYPE.POLYLINE, stroke_width=8), 1871),
    "wide spline": (through(CORNERS, ROI_TYPE.POLYLINE, stroke_width=8, **SMOOTH), 2004),
}


@pytest.mark.parametrize("kind", KINDS)
def test_a_roi_covers_what_imagej_fills(kind):
    roi, area = KINDS[kind]
    assert np.count_nonzero(read([roi]).seeds) == pytest.approx(area, abs=1)


def test_a_centre_on_the_outline_falls_as_in_imagej():
    seeds = read([through([[20, 10], [30, 20], [20, 30], [10, 20]], ROI_TYPE.POLYGON)]).seeds
    assert np.flatnonzero(seeds[10]).tolist() == [20]


@pytest.mark.parametrize(
    ("axes", "stored", "plane"),
    [
        ("Z", {"name": "0003-0012-0012", "z_position": 1, "t_position": 1}, [0]),
        ("T", {"name": "0003-0012-0012", "z_position": 1, "t_position": 1}, [0]),
        ("T", {"z_position": 1}, [0]),
        ("T", {"z_position": 3}, [2]),
        ("Z", {"name": "0006-0012-0012-1"}, [1]),
        ("Z", {"name": "0006-0012-0012", "position": 4}, [3]),
        ("TZ", {"name": "0019-0012-0012"}, [1, 2]),
    ],
)
def test_a_roi_lies_in_its_plane_among_channels(axes, stored, plane):
    image = Image.of(np.zeros((4,) * len(axes) + (16, 16, 3)), f"{axes}YXC")
    seeds = read([box(**stored)], image).seeds
    assert np.argwhere(seeds.any(axis=(-2, -1))).tolist() == [plane]


def test_the_positions_of_one_file_all_count_channels_or_none_does():
    image = Image.of(np.zeros((8, 16, 16, 2)), "ZYXC")
    for positions, slices in (((6, 12), [2, 5]), ((6, 8), [5, 7])):
        seeds = read([box(position=n) for n in positions], image).seeds
        assert np.flatnonzero(seeds.any(axis=(1, 2))).tolist() == slices


def test_each_point_has_its_own_counter_and_plane():
    image = Image.of(np.zeros((4, 16, 16, 2)), "ZYXC")
    found = read([points([0, 1, 1], [2, 3, 8], position=-2)], image)
    assert found.names == {1: "counter 0", 2: "counter 1"}
    assert np.argwhere(found.seeds == 1).tolist() == [[0, 1, 1]]
    assert np.argwhere(found.seeds == 2).tolist() == [[1, 2, 2], [3, 3, 3]]


@pytest.mark.parametrize(
    "classes",
    [
        (box(group=1), box(20, group=2)),
        (box(stroke_color=GREEN), box(20, stroke_color=RED)),
        (box(fill_color=GREEN), box(20, fill_color=RED)),
        (box(), box(20, stroke_color=RED)),
        (box(name="ground", group=2), box(20, name="cell", group=1)),
        (points([0], [0]), points([1], [0])),
    ],
)
def test_a_file_of_one_class_shares_it_with_other_files(classes):
    both = read(classes).names
    assert len(both) == 2
    labels = set()
    for roi in classes:
        labels |= read([roi], known=both).names.keys()
        alone = read([roi]).names
        assert len(alone | read(classes, known=alone).names) == 2
    assert labels == both.keys()


@settings(derandomize=True, deadline=None, database=None, max_examples=60)
@given(st.lists(st.sampled_from([0, 1, 2, 3, 4, 5, -7, 60, 1e9, np.nan]), min_size=1, max_size=12))
def test_any_outline_is_read_or_refused_in_words(steps):
    Path("a.roi").write_bytes(composite([0, 9, 9, *steps]).tobytes())
    try:
        assert read_seeds("a.roi", PLANE).seeds.shape == PLANE.shape
    except ValueError as error:
        assert str(error).endswith(".")
