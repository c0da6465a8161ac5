"""Seeds as people make them: in paint programs, ImageJ and QuPath."""

import gzip
import json
import zipfile
from pathlib import Path

import numpy as np
import pytest
import roifile
import tifffile
from gallery import blobs
from hypothesis import given, settings
from hypothesis import strategies as st
from PIL import Image as Photo
from scipy import ndimage
from skimage.measure import points_in_poly

from napari_beltrami.core.image import Image
from napari_beltrami.io import lazy
from napari_beltrami.io.seed_files import read_seeds
from napari_beltrami.io.seeds.geojson import parse_geojson
from napari_beltrami.io.seeds.shapes import filled

pytestmark = pytest.mark.usefixtures("here")
PIXELS = blobs((64, 96)).image
IMAGE = Image.of(PIXELS, "YX")
STROKES = np.zeros(PIXELS.shape, np.uint8)
STROKES[10:16, 5:80], STROKES[30:55, 20:26], STROKES[40:46, 50:56] = 1, 2, 2
RED, GREEN, BLUE, BLACK, WHITE = (255, 0, 0), (0, 160, 0), (0, 0, 255), (0,) * 3, (255,) * 3


def painting(canvas, first, second, softness=0):
    out = np.broadcast_to(canvas, (*STROKES.shape, np.shape(canvas)[-1])).astype(float)
    for label, paint in ((1, first), (2, second)):
        cover = ndimage.gaussian_filter(1.0 * (label == STROKES), softness)[..., None]
        out = out * (1 - cover) + cover * paint
    return out.round().astype(np.uint8).squeeze()


def read(pixels, name="s.png", **options):
    (pixels if isinstance(pixels, Photo.Image) else Photo.fromarray(pixels)).save(name, **options)
    return read_seeds(name, IMAGE)


def assert_strokes(seeds, labels=(1, 2)):
    """Nothing is painted wrongly, and each stroke's core is painted."""
    expected = np.array([0, *labels])[STROKES]
    assert np.array_equal(seeds, expected * (seeds > 0))
    assert seeds[ndimage.binary_erosion(STROKES > 0, iterations=2)].all()


@pytest.mark.parametrize("softness", [0, 0.5, 0.8])
@pytest.mark.parametrize("canvas", [WHITE, BLACK, (128,) * 3])
@pytest.mark.parametrize("name", ["s.png", "s.tif"])
def test_coloured_strokes_on_a_canvas(name, canvas, softness):
    found = read(painting(canvas, RED, GREEN, softness), name)
    assert_strokes(found.seeds)
    assert found.names == {1: "red #ff0000", 2: "green #00a000"}
    assert "“red #ff0000” is label 1, “green #00a000” is label 2" in found.notes[-1]


@pytest.mark.parametrize("softness", [0, 0.8])
def test_grey_strokes(softness):
    assert_strokes(read(painting([255], 0, 128, softness)).seeds)
    assert_strokes(read(painting([0], 128, 255, softness)).seeds, (128, 255))


@pytest.mark.parametrize("softness", [0, 1])
@pytest.mark.parametrize("paints", [(BLACK, WHITE), (BLACK, BLUE), (RED, BLUE)])
def test_strokes_on_transparency(paints, softness):
    colours = np.array([(9, 9, 9), *paints], np.uint8)[ndimage.maximum_filter(STROKES, 9)]
    assert_strokes(read(np.dstack([colours, painting([0], 255, 255, softness)])).seeds)


def test_transparency_by_a_colour_key_or_a_palette():
    assert_strokes(read(painting(GREEN, RED, BLUE), transparency=GREEN).seeds)
    assert_strokes(read(painting([7], 1, 2), transparency=7).seeds)
    indexed = Photo.fromarray(painting([2], 0, 1))
    indexed.putpalette([*RED, *BLUE, *WHITE])
    assert_strokes(read(indexed, transparency=2).seeds)
    assert_strokes(read(indexed).seeds)


@pytest.mark.parametrize("softness", [0, 0.6])
@pytest.mark.parametrize("copy", [PIXELS, PIXELS // 8, 255 - PIXELS])
def test_strokes_over_a_copy_of_the_image(copy, softness):
    found = read(painting(np.dstack([copy] * 3), RED, BLUE, softness))
    assert_strokes(found.seeds)
    assert "over a copy" in found.notes[0]


def test_grey_strokes_over_a_copy_in_8_or_16_bits():
    assert_strokes(read(painting(PIXELS[..., None] // 8, 128, 255)).seeds, (128, 255))
    deep = np.choose(STROKES, [16 * PIXELS.astype(int), 30000, 65535]).astype(np.uint16)
    assert_strokes(read(deep, "s.tif").seeds, (30000, 65535))


@pytest.mark.parametrize("pixels", [PIXELS, painting(np.dstack([PIXELS[::-1]] * 3), RED, BLUE)])
def test_a_picture_whose_strokes_cannot_be_found_is_refused(pixels):
    with pytest.raises(ValueError, match=r"drawn over a picture.*hard pencil"):
        read(pixels)


def test_label_images_keep_their_values():
    y, x = np.indices(STROKES.shape)
    objects = 1 + y // 6 * 16 + x // 6
    points = objects * (y % 6 == 0) * (x % 6 == 0)
    for labels in (STROKES * 127, STROKES + 1, objects, objects * (x < 40), points, 300 * objects):
        found = read(labels.astype(np.min_scalar_type(labels.max())))
        assert np.array_equal(found.seeds, labels)
        assert (found.notes, found.names) == ([], {})


def test_a_colour_keeps_its_label_from_file_to_file():
    read(painting(WHITE, GREEN, BLUE))
    known = {1: "red #ff0000", 2: "blue #0000fd"}
    assert_strokes(read_seeds("s.png", IMAGE, known).seeds, (3, 2))
    with pytest.raises(ValueError, match=r"“green #00a000”.*model's labels"):
        read_seeds("s.png", IMAGE, known, may_add=False)


def box(left, top, right, bottom):
    return [[left, top], [right, top], [right, bottom], [left, bottom], [left, top]]


BOXES = [box(5, 10, 80, 16), box(20, 30, 26, 55), box(50, 40, 56, 46)]


@pytest.mark.parametrize(
    ("attribute", "values", "names"),
    [
        ("name", ["background", "cell-1", "cell 2"], ["background", "cell"]),
        ("name", ["1", "2", "2-1"], ["1", "2"]),
        ("group", [1, 2, 2], ["1", "2"]),
        (
            "stroke_color",
            [bytes([255, *c]) for c in (BLUE, RED, RED)],
            ["blue #0000ff", "red #ff0000"],
        ),
    ],
)
def test_imagej_rois_are_classed_by_name_group_or_colour(attribute, values, names):
    rois = [roifile.ImagejRoi.frompoints(points) for points in BOXES]
    for n, (roi, value) in enumerate(zip(rois, values, strict=True)):
        roi.name = f"001{n}-0020"
        setattr(roi, attribute, value)
    roifile.roiwrite("RoiSet.zip", rois)
    found = read_seeds("RoiSet.zip", IMAGE)
    assert np.array_equal(found.seeds, STROKES)
    assert list(found.names.values()) == names


def test_rois_of_every_kind_in_their_own_slice():
    kinds = roifile.ROI_TYPE
    oval = roifile.ImagejRoi(roitype=kinds.OVAL, left=10, top=10, right=50, bottom=30, name="1")
    line = roifile.ImagejRoi(roitype=kinds.LINE, x1=3, y1=5, x2=20, y2=5, name="2", z_position=2)
    points = roifile.ImagejRoi.frompoints([[1, 2], [8, 9]], name="3")
    points.roitype, points.position = kinds.POINT, 3
    volume = Image.of(np.array([PIXELS] * 3), "ZYX")
    roifile.roiwrite("loose.zip", [oval, line, points])
    with pytest.raises(ValueError, match="names no slice"):
        read_seeds("loose.zip", volume)
    oval.position = 1
    roifile.roiwrite("tied.zip", [oval, line, points])
    seeds = read_seeds("tied.zip", volume).seeds
    assert seeds[0].sum() == pytest.approx(np.pi * 20 * 10, rel=0.01)
    assert np.argwhere(seeds[1] == 2).tolist() == [[5, x] for x in range(3, 21)]
    assert np.argwhere(seeds[2] == 3).tolist() == [[2, 1], [9, 8]]


def feature(name, kind, coordinates, **more):
    properties = {"objectType": "annotation", "classification": name and {"name": name}, **more}
    geometry = {"type": kind, "coordinates": coordinates}
    return {"type": "Feature", "geometry": geometry, "properties": properties}


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
@pytest.mark.parametrize("eager_bytes", [0, 10**6])
def test_qupath_annotations(monkeypatch, encoding, eager_bytes):
    monkeypatch.setattr(lazy, "MOST_EAGER_BYTES", eager_bytes)
    features = [
        feature("Tümor", "MultiPolygon", [[BOXES[1]], [BOXES[2]]]),
        feature("Stroma", "Polygon", [BOXES[0], box(30, 12, 40, 14)]),
        feature(None, "Point", [1, 1]),
        feature("Stroma", "Point", [500, 1]),
        feature("Cell", "Point", [2, 2], objectType="detection"),
    ]
    text = json.dumps({"type": "FeatureCollection", "features": features}, ensure_ascii=False)
    Path("a.geojson").write_text(text, encoding)
    found, expected = read_seeds("a.geojson", IMAGE), STROKES.copy()
    expected[12:14, 30:40] = 0
    assert np.array_equal(np.asarray(found.seeds), expected)
    assert np.array_equal(np.asarray(found.seeds[11:50, 22:]), expected[11:50, 22:])
    assert [note.cause[:32] for note in found.notes] == [
        "1 of the annotations have no cla",
        "1 of the 3 annotations lie outsi",
        "In the seeds, “Stroma” is label ",
    ]


@pytest.mark.parametrize("form", ["gz", "zip", "lines", "0.3", "0.2", "nested"])
def test_every_form_of_qupaths_export(form):
    cell = feature("Cell", "Point", [2, 2], objectType="detection")
    features = [feature(name, "Polygon", [b]) for name, b in zip("abb", BOXES, strict=True)]
    features.append(cell)
    if form == "nested":
        features[0]["properties"]["childObjects"] = [features.pop(), features.pop()]
    for own in features if form == "0.2" else ():
        own["id"] = f"Path{own['properties'].pop('objectType').title()}Object"
    text = "\n".join(map(json.dumps, features)) if form == "lines" else json.dumps(features)
    content = (text.replace("objectType", "object_type") if form == "0.3" else text).encode()
    Path("export").write_bytes(gzip.compress(content) if form == "gz" else content)
    if form == "zip":
        with zipfile.ZipFile("export", "w") as archive:
            archive.writestr("a.geojson", content)
            archive.writestr("__MACOSX/._a.geojson", b"\0")
    found = read_seeds("export", IMAGE)
    assert np.array_equal(found.seeds, STROKES)
    assert found.names == {1: "a", 2: "b"}


@pytest.mark.parametrize(
    ("content", "remedy"),
    [(b"\xac\xed\0\5t", "as GeoJSON"), (gzip.compress(b"[1, 2]", mtime=0)[:-9], "truncated")],
    ids=["qpdata", "cut"],
)
def test_what_is_no_export_is_refused(content, remedy):
    Path("export").write_bytes(content)
    with pytest.raises(ValueError, match=remedy):
        read_seeds("export", IMAGE)


def test_the_command_says_which_name_became_which_label(run):
    tifffile.imwrite("a.tif", PIXELS)
    nested = [feature("b", "Polygon", [BOXES[2]]), feature("a", "Polygon", [box(40, 30, 70, 60)])]
    Path("a.json").write_text(json.dumps(nested))
    assert "“a” is label 1, “b” is label 2" in run("a.tif --seeds a.json -o out.tif")
    assert tifffile.imread("out.tif")[42, [45, 52]].tolist() == [1, 2]


JSON = st.recursive(
    st.none()
    | st.integers(-9, 99)
    | st.floats()
    | st.sampled_from(["Polygon", "Point", "Feature"]),
    lambda inner: (
        st.lists(inner, max_size=3)
        | st.dictionaries(st.sampled_from(["type", "geometry", "coordinates", "properties"]), inner)
    ),
)


def test_any_json_is_read_or_refused_in_words():
    @settings(derandomize=True, deadline=None, database=None)
    @given(JSON, st.sampled_from(["Polygon", "LineString", "Point"]), st.booleans())
    def check(value, kind, is_wrapped):
        Path("a.json").write_text(json.dumps([feature("a", kind, value) if is_wrapped else value]))
        try:
            assert read_seeds("a.json", IMAGE).seeds.shape == IMAGE.shape
        except ValueError as error:
            assert str(error).endswith(".")

    check()
    assert parse_geojson(b'{"type": "Point", "coordinates": [1, 2]}')[0].paths[0].tolist() == [
        [1, 2]
    ]


@settings(derandomize=True, deadline=None)
@given(st.integers(0, 10**6), st.integers(3, 9))
def test_a_polygon_holds_the_pixels_whose_centres_lie_in_it(seed, count):
    ring = np.random.default_rng(seed).uniform(-5, 25, (count, 2))
    centres = np.argwhere(np.ones((15, 20)))[:, ::-1] + 0.5
    assert np.array_equal(filled([ring], (15, 20)).ravel(), points_in_poly(centres, ring))
