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
