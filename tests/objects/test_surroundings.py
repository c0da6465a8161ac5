"""Objects among other labels: walls, classes inside them, and the region's edge."""

import dask.array as da
import numpy as np
import pytest
from gallery import balls, distances, nuclei
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import array_shapes, arrays
from scipy import ndimage

from napari_beltrami import measure_objects
from napari_beltrami.core.image import Image
from napari_beltrami.core.progress import finish
from napari_beltrami.foam.foam import Foam
from napari_beltrami.objects import finding, numbering, regions
from napari_beltrami.objects.contract import OBJECTS, LabelledImage
from napari_beltrami.objects.split import Split


def sheet(shape=(60, 80)):
    """Square cells of 20 pixels with their numbers, and labels with 1 on walls 6 pixels wide."""
    places = np.indices(shape)
    cells = np.ravel_multi_index(tuple(places // 20), [n // 20 for n in shape]) + 1
    is_wall = ndimage.maximum_filter(cells, 7) != ndimage.minimum_filter(cells, 7)
    return cells, np.where(is_wall, 1, 2)


def measured(labels, label=2, **options):
    return measure_objects(labels, 100.0 * (np.asarray(labels) == 2), label, **options)


def is_same(first, second):
    """Whether two numberings are of the same objects."""
    pairs = np.unique([np.ravel(first), np.ravel(second)], axis=1)
    return pairs.shape[1] == len(np.unique(first)) == len(np.unique(second))


@pytest.mark.parametrize("shape", [(60, 80), (40, 40, 40)])
@pytest.mark.parametrize("cuts", [True, False])
def test_objects_fill_to_the_middle_of_their_walls(shape, cuts):
    cells, labels = sheet(shape)
    assert is_same(measured(labels, walls="wall", class_names={1: "Wall"}, cuts=cuts).labels, cells)


def test_walls_are_filled_alike_in_blocks(monkeypatch):
    monkeypatch.setattr(numbering, "_AT_ONCE_BYTES", 0)
    monkeypatch.setattr(numbering, "_BLOCKS", {2: (31, 24)})
    cells, labels = sheet()
    assert is_same(measured(da.from_array(labels), walls=1).labels.compute(), cells)


def test_a_wall_is_shared_with_the_background_and_its_scraps_part_cells():
    cells, labels = sheet()
    labels[(cells == 1) & (labels == 2)] = 3
    assert is_same(measured(labels, walls=1).labels, cells * (cells > 1))
    y, x = np.indices(cells.shape)
    corners = (abs(y % 20 - 9.5) > 6) & (abs(x % 20 - 9.5) > 6)
    assert measured(np.where(corners, 1, 2), walls=1).count == 12


def with_foci():
    """Two touching nuclei and a separate one, each with foci, of which some lie on the rim."""
    centres = np.array([(30, 30), (30, 68), (30, 130)])
    offsets = [(0, 0), (9, 4), (-9, -5), (2, -10), (-4, 10), (18, 0), (-18, 0)]
    bodies = balls((60, 160), centres, 21) > 0
    foci = balls(bodies.shape, (centres[:, None] + offsets).reshape(-1, 2), 4) > 0
    return np.where(bodies, 2 + foci, 1)


def test_a_class_inside_a_nucleus_does_not_cut_it():
    labels = with_foci()
    found = measured(labels)
    assert found.count == 3
    np.testing.assert_array_equal(found.labels > 0, labels == 2)


def test_crowded_foci_do_not_cut_their_nuclei():
    y, x = np.indices((80, 400))
    bodies = np.hypot((y - 40) / 26, (x % 100 - 50) / 36) < 1
    foci = balls(y.shape, np.random.default_rng(0).uniform(size=(280, 2)) * y.shape, 3) > 0
    assert measured(np.where(bodies, 2 + foci, 1), min_size=20).count == 4


def test_a_line_of_a_third_class_between_objects_still_parts_them():
    labels = 1 + (balls((50, 50), [(25, 25)], 20) > 0)
    labels[:, 24:26][labels[:, 24:26] == 2] = 3
    assert measured(labels).count == 2


def test_filled_holes_spare_the_objects_of_other_classes():
    labels = with_foci()
    filled = measured(labels, fills_holes=True)
    np.testing.assert_array_equal(filled.labels > 0, ndimage.binary_fill_holes(labels == 2))
    both = measured(labels, [2, 3], fills_holes=True)
    assert np.bincount(both.table["label"]).tolist() == [0, 0, 3, 21]


def test_learned_objects_fill_their_walls_and_holes_too(monkeypatch):
    distance = distances((30, 30), [(15, 15)]).reshape(30, 30)
    ring = (distance > 5) & (distance < 10)

    class Fields:
        def of(self, *_):
            return None

    def foam_objects(*_):
        yield 0
        return ring.astype(np.int32)

    monkeypatch.setattr(finding, "foam_objects", foam_objects)
    image = Image.of(distance, "YX")
    foam = Foam(5, 1, np.zeros(1), np.ones(1), [], 0, None)
    labelled = LabelledImage(image, image, 1 + ring, foams={2: foam}, fields=Fields())
    grown = finish(Split((2,), walls=1).apply(labelled, {}))[OBJECTS]
    assert grown.labels.all()
    found = finish(Split((2,), fills_holes=True).apply(labelled, {}))[OBJECTS]
    np.testing.assert_array_equal(found.labels, distance < 10)


@pytest.mark.parametrize("block_pixels", [400, 1 << 22])
def test_the_edge_of_a_region_is_a_border_as_that_of_a_crop_is(block_pixels, monkeypatch):
    monkeypatch.setattr(regions, "_BLOCK_PIXELS", block_pixels)
    whole = nuclei(count=25).truth
    box = np.s_[12:100, 30:112]
    labels = np.zeros_like(whole)
    labels[box] = whole[box]
    within, cropped = measured(labels), measured(whole[box])
    assert 0 < cropped.table["touches_border"].sum() < cropped.count
    assert is_same(within.labels[box], cropped.labels)
    for name in "pixels", "touches_border":
        assert sorted(within.table[name]) == sorted(cropped.table[name])


@pytest.mark.parametrize("lazy", [np.asarray, da.from_array])
@pytest.mark.parametrize("value", [True, np.uint8(255)])
def test_the_0_of_a_plain_mask_is_its_background(lazy, value):
    mask = (balls((30, 50), [(15, 16), (15, 34)], 11) > 0) * value
    found = measure_objects(lazy(mask), mask, int(value))
    assert found.table["touches_border"].tolist() == [False, False]


@settings(max_examples=60, deadline=None, derandomize=True)
@given(
    arrays(np.uint8, array_shapes(min_dims=2, max_dims=3, max_side=9), elements=st.integers(0, 3)),
    st.sampled_from([None, 1]),
    st.booleans(),
    st.booleans(),
)
def test_any_labels_give_objects_that_hold_their_class(labels, walls, cuts, fills_holes):
    image = Image.of(np.random.default_rng(0).random(labels.shape), "ZYX"[-labels.ndim :])
    step = Split((2,), 0, walls, cuts, fills_holes)
    objects = finish(step.apply(LabelledImage(image, image, labels), {}))[OBJECTS].labels
    assert objects[labels == 2].all()
    assert not objects[labels == 0].any()
    assert fills_holes or not objects[labels == 3].any()
