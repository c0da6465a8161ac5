"""`split_objects`, on shapes with known answers."""

import numpy as np
import pytest
from gallery import balls
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import array_shapes, arrays
from scipy import ndimage

from napari_beltrami import split_objects


@pytest.mark.parametrize("radius", [6, 15, 40])
def test_touching_discs_of_any_size_are_cut_at_the_neck(radius):
    truth = balls((3 * radius, 6 * radius), radius * np.array([[1.5, 1.3], [1.5, 2.9]]), radius)
    assert np.mean((split_objects(truth > 0) == truth)[truth > 0]) > 0.95


def test_touching_balls_sampled_coarsely_in_depth():
    truth = balls((14, 30, 30), [(16, 15, 15), (34, 15, 15)], 11, spacing=(4, 1, 1))
    np.testing.assert_array_equal(split_objects(truth > 0, spacing=(4, 1, 1)), truth)


def test_an_ellipse_and_a_disc_with_a_hole_stay_whole():
    y, x = np.indices((60, 140))
    ellipse = np.hypot((y - 30 - 0.2 * (x - 40)) / 14, (x - 40) / 34) < 1
    holed = (np.hypot(y - 30, x - 110) < 22) & (np.hypot(y - 29, x - 111) > 2.5)
    assert split_objects(ellipse | holed).max() == 2


@pytest.mark.parametrize("sign", [1, -1])
def test_a_seam_in_the_image_splits_what_the_shape_cannot(sign):
    y, x = np.indices((50, 80))
    mask = np.hypot(y - 25, np.maximum(np.abs(x - 40) - 14, 0)) < 14
    image = sign * ndimage.gaussian_filter(mask * np.where(np.abs(x - 40) < 2, 30.0, 100.0), 1)
    image[0, 0] = np.nan
    assert split_objects(mask).max() == 1
    assert split_objects(mask, image)[25, [26, 54]].tolist() == [1, 2]


@settings(max_examples=60, deadline=None, derandomize=True)
@given(arrays(bool, array_shapes(min_dims=2, max_dims=3, max_side=9)), st.booleans())
def test_every_pixel_of_any_mask_joins_one_of_consecutive_objects(mask, with_image):
    image = np.random.default_rng(0).random(mask.shape) if with_image else None
    objects = split_objects(mask, image)
    np.testing.assert_array_equal(objects > 0, mask)
    assert np.unique(objects[mask]).tolist() == list(range(1, objects.max() + 1))


def test_a_mask_that_does_not_fit_the_image_is_named():
    with pytest.raises(ValueError, match=r"\(4, 5\).*\(4, 6\)"):
        split_objects(np.ones((4, 5)), np.ones((4, 6)))


def rod(shape, radius, length, angle):
    y, x = np.indices(shape) - np.reshape(shape, (2, 1, 1)) / 2
    along, across = x * np.cos(angle) + y * np.sin(angle), y * np.cos(angle) - x * np.sin(angle)
    return np.hypot((abs(along) - length / 2).clip(0), across) < radius


def photo(mask):
    noise = np.random.default_rng(0).normal(0, 30, mask.shape)
    return 200 + ndimage.gaussian_filter(700.0 * mask, 1) + noise


@pytest.mark.parametrize("radius", [3, 5, 8])
def test_separate_rods_stay_whole_at_any_angle(radius):
    mask = np.hstack([rod((100, 100), radius, 70, angle) for angle in np.arange(0, 1.6, 0.13)])
    assert split_objects(mask, photo(mask)).max() == split_objects(mask).max() == 13


def test_rods_that_meet_at_their_ends_and_a_chain_of_beads_are_cut():
    rods = np.hstack([rod((30, 58), 5, 50, 0)] * 2)
    beads = balls((30, 116), [(15, 10 + 11 * n) for n in range(9)], 6.5) > 0
    assert split_objects(rods, photo(rods)).max() == 2
    assert split_objects(beads, photo(beads)).max() == 9


@pytest.mark.parametrize(("outer", "inner", "stretch"), [(20, 16, 1), (24, 12, 1), (24, 14, 1.4)])
def test_a_separate_ring_stays_whole(outer, inner, stretch):
    y, x = np.indices((60, 80))
    distance = np.hypot(y - 30, (x - 40) / stretch)
    ring = (distance < outer) & (distance > inner)
    np.testing.assert_array_equal(split_objects(ring, photo(ring)), ring)


@pytest.mark.parametrize("count", [6, 12])
def test_a_circle_of_touching_discs_is_no_ring(count):
    angles = np.arange(count) * 2 * np.pi / count
    centres = 50 + 9 / np.sin(np.pi / count) * np.c_[np.sin(angles), np.cos(angles)]
    assert split_objects(balls((100, 100), centres, 10) > 0).max() == count


def test_a_large_blob_does_not_change_how_the_rest_is_split():
    y, x = np.indices((200, 400))
    pairs = (np.hypot(y % 40 - 20, (abs(x % 50 - 25) - 8).clip(0)) < 8) & (x < 150)
    blob = np.hypot(y - 100, x - 290) < 85
    brightness = pairs * np.where(abs(x % 50 - 25) < 2, 0.4, 1)
    alone = split_objects(pairs, photo(brightness))
    beside = split_objects(pairs | blob, photo(brightness + 3 * blob))
    assert (alone.max(), beside.max()) == (30, 31)
    assert np.mean((alone == beside)[pairs]) > 0.98


def test_without_cuts_each_piece_is_one_object():
    mask = balls((30, 80), [(15, 16), (15, 34), (15, 65)], 11) > 0
    np.testing.assert_array_equal(split_objects(mask, cuts=False), ndimage.label(mask)[0])


@pytest.mark.parametrize("cuts", [True, False])
def test_holes_are_filled_around_the_objects_in_them(cuts):
    distance = np.hypot(*(np.indices((60, 60)) - 30))
    objects = split_objects(
        (distance < 4) | (distance > 18) & (distance < 24), cuts=cuts, fills_holes=True
    )
    np.testing.assert_array_equal(objects > 0, distance < 24)
    assert objects.max() == 2
    np.testing.assert_array_equal(objects == objects[30, 30], distance < 4)


@pytest.mark.parametrize("hole", [0, 10])
def test_touching_rings_are_filled_and_cut_and_the_gap_between_them_stays(hole):
    centres = [(20, 20), (20, 46), (46, 20), (46, 46), (46, 72)]
    discs = balls((70, 90), centres, 14) > 0
    objects = split_objects(discs & ~(balls(discs.shape, centres, hole) > 0), fills_holes=True)
    np.testing.assert_array_equal(objects > 0, discs)
    assert objects.max() == 5


def test_ragged_holes_do_not_cut_a_separate_nucleus():
    y, x = np.indices((120, 240))
    texture = ndimage.gaussian_filter(np.random.default_rng(0).normal(size=y.shape), 2)
    mask = (np.hypot(y % 60 - 30, (x % 60 - 30) / 1.25) < 20) & (texture > -1.6 * texture.std())
    assert np.count_nonzero(np.bincount(split_objects(mask)[mask]) > 20) == 8
