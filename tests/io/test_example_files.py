"""Masks, ROIs and GeoJSON give one example for each object, with the class that they name."""

import json
from pathlib import Path

import numpy as np
import PIL.Image
import pytest
import tifffile
from hypothesis import given, settings
from hypothesis import strategies as st
from roifile import ROI_TYPE, ImagejRoi, roiwrite

from napari_beltrami.core.image import Image
from napari_beltrami.training.given_examples import read_examples
from napari_beltrami.workflow.recipe import Recipe
from napari_beltrami.workflow.source import Source

pytestmark = pytest.mark.usefixtures("here")
PLANE = Image.of(np.zeros((30, 40)), "YX")
BOXES = [(2, 3, 12, 9), (14, 3, 20, 9), (22, 20, 30, 28), (2, 20, 8, 26)]  # left, top, and so on
MASK = np.zeros(PLANE.shape, np.uint16)
for number, (left, top, right, bottom) in enumerate(BOXES, start=1):
    MASK[top:bottom, left:right] = 300 * number
EXPECTED = sorted(((top, left), (bottom - top, right - left)) for left, top, right, bottom in BOXES)


def places(path, image=PLANE):
    examples, _ = read_examples(path, image)
    assert all(own.pixels.all() for own in examples)
    return sorted((own.corner, own.pixels.shape) for own in examples)


def rois(names, **more):
    sides = [dict(zip(("left", "top", "right", "bottom"), box, strict=True)) for box in BOXES]
    pairs = zip(names, sides, strict=True)
    stored = [ImagejRoi(roitype=ROI_TYPE.RECT, name=name, **own, **more) for name, own in pairs]
    roiwrite("RoiSet.zip", stored, name=[f"0001-{n:04}" for n in range(4)], mode="w")
    return "RoiSet.zip"


def feature(box, **properties):
    left, top, right, bottom = box
    ring = [[left, top], [right, top], [right, bottom], [left, bottom]]
    geometry = {"type": "Polygon", "coordinates": [ring]}
    return {"type": "Feature", "geometry": geometry, "properties": properties}


def geojson(features):
    Path("a.geojson").write_text(json.dumps(features))
    return "a.geojson"


def classes(path, seeds=None, names=None):
    recipe = Recipe(class_names=names or {})
    source = Source.of(PLANE, recipe, None, seeds).with_given_examples(path, recipe, None)
    by_corner = {own.corner: own.label for own in source.examples}
    return [by_corner[top, left] for left, top, _, _ in BOXES], source.seed_names


def test_every_kind_of_mask_gives_the_same_objects():
    colours = np.array([[255] * 3, [200, 0, 0], [0, 200, 0], [0, 0, 200], [9, 90, 9]], np.uint8)
    pictures = {
        "numbered.png": MASK,
        "binary.png": np.uint8(255) * (MASK > 0),
        "bits.png": MASK > 0,
        "colours.png": colours[MASK // 300],
    }
    for name, picture in pictures.items():
        PIL.Image.fromarray(picture).save(name)
        assert places(name) == EXPECTED
    tifffile.imwrite("stardist.tif", MASK.astype(np.float32))
    assert places("stardist.tif") == places(rois("abcd")) == EXPECTED
    assert places(geojson([feature(box) for box in BOXES])) == EXPECTED


def test_outlines_that_touch_or_overlap_stay_whole():
    path = geojson([feature((0, 0, 8, 8)), feature((6, 0, 12, 8))])
    assert places(path) == [((0, 0), (8, 8)), ((0, 6), (8, 6))]


def test_the_region_around_the_objects_is_none_of_them():
    region = feature((0, 0, 40, 30), objectType="annotation")
    for kind in ("detection", "annotation"):
        path = geojson([region, *(feature(box, objectType=kind) for box in BOXES)])
        assert places(path) == EXPECTED


def test_a_roi_lies_in_its_frame_and_slice():
    movie = Image.of(np.zeros((3, 4, 30, 40)), "TZYX")
    examples, _ = read_examples(rois("abcd", t_position=3, z_position=2), movie)
    assert {(own.frame, own.corner[0], len(own.pixels)) for own in examples} == {(2, 1, 1)}


@pytest.mark.parametrize(
    ("names", "labels", "added"),
    [
        ("1 2 3 4", [2, 2, 2, 2], {}),  # as Cellpose numbers them
        ("001_001 001_002 001_003 001_004", [2, 2, 2, 2], {}),  # and StarDist
        ("0006-0007 0006-0017 0024-0026 0023-0005", [2, 2, 2, 2], {}),
        ("cell1 cell2 cell3 cell4", [2, 2, 2, 2], {2: "cell"}),
        ("rod-1 rod-2 ball-1 ball-2", [3, 3, 2, 2], {2: "ball", 3: "rod"}),
    ],
)
def test_a_name_is_a_class_unless_it_only_counts(names, labels, added):
    assert classes(rois(names.split())) == (labels, added)


def test_a_name_belongs_to_the_class_that_has_it_or_is_painted_under_it():
    path = rois(["rod", "rod", "ball", "ball"])
    assert classes(path, names={5: "Rod", 7: "ball"})[0] == [5, 5, 7, 7]
    seeds = np.zeros(PLANE.shape, int)
    seeds[0, 0], seeds[5, 5], seeds[15, 15] = 1, 2, 3
    assert classes(path, seeds) == ([2, 2, 3, 3], {2: "rod", 3: "ball"})
    assert classes(rois(["cell"] * 4), seeds.clip(0, 2), {2: "nucleus"}) == ([2] * 4, {})


def test_what_outlines_no_objects_is_refused_with_its_remedy():
    np.save("a_seg.npy", {"masks": MASK})
    tifffile.imwrite("small.tif", MASK[:9])
    tifffile.imwrite("picture.tif", np.random.default_rng(0).integers(0, 255, MASK.shape))
    tifffile.imwrite("classes.tif", 1 + (MASK > 0))
    remedies = {
        "a_seg.npy": "pickle.*save_tif",
        "small.tif": "measure 9 × 40",
        "picture.tif": "as a picture",
        "classes.tif": "map of classes",
        geojson({"type": "Point", "coordinates": [1, 2]}): "give it as seeds",
    }
    for name, remedy in remedies.items():
        with pytest.raises(ValueError, match=f"Examples {name}: .*{remedy}"):
            read_examples(name, PLANE)


def test_a_full_mask_without_seeds_leaves_objects_unpainted_to_be_learned_from():
    mask = np.kron(np.arange(1, 49).reshape(6, 8), np.ones((5, 5), int))
    source = Source.of(PLANE, Recipe(), None).with_given_examples(mask, Recipe(), None)
    assert len(source.examples) == 48
    assert len(np.unique(mask[source.seeded.seeds == 2])) == 16


def test_an_empty_file_gets_a_note():
    tifffile.imwrite("empty.tif", 0 * MASK)
    for name in ("empty.tif", geojson([])):
        examples, (note,) = read_examples(name, PLANE)
        assert (examples, note.kind) == ((), "no_examples")


CORNERS = st.sampled_from([-50, -0.5, 0, 0.2, 7, 29.9, 30, 40, 1e7, 1e9])
NAMES = st.sampled_from(["", "a", "A", "a 2", "2", "3", "٣", "9" * 30, "red #ff0000", None, 4])


@settings(derandomize=True, deadline=None, database=None, max_examples=80)
@given(st.lists(st.tuples(st.tuples(CORNERS, CORNERS, CORNERS, CORNERS), NAMES), max_size=5))
def test_any_outlines_lie_on_the_image_or_are_refused_in_words(outlines):
    path = geojson([feature(box, name=name) for box, name in outlines])
    try:
        source = Source.of(PLANE, Recipe(), None).with_given_examples(path, Recipe(), None)
    except ValueError as error:
        assert str(error).endswith(".")
        return
    for own in source.examples:
        assert own.label > 1
        assert own.pixels.any()
        assert MASK[own.box].shape == own.pixels.shape
