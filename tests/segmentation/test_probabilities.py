"""A result's class probabilities."""

import numpy as np
import pytest
from gallery import balls, noisy, two_balls

from napari_beltrami import segment


def assert_explains_the_first_labels(result, seeds):
    probabilities = result.probabilities
    assert probabilities.shape == (len(result.label_values), *result.labels.shape)
    assert probabilities.dtype == np.float32
    inside = result.labels > 0
    assert not probabilities[:, ~inside].any()
    np.testing.assert_allclose(probabilities.sum(axis=0)[inside], 1, atol=1e-3)
    free = inside & (seeds == 0)
    likeliest = result.label_values[probabilities.argmax(axis=0)]
    np.testing.assert_array_equal(likeliest[free], result.start_labels[free])


@pytest.mark.parametrize(
    ("shape", "options"),
    [
        ((48, 56), {}),
        ((48, 56), {"n_components": 3, "smoothness": 3}),
        ((48, 56), {"scope": "painted"}),
        ((48, 56), {"preset": "paper", "max_iter": 1}),
        ((9, 24, 28), {}),
    ],
)
def test_they_give_the_first_labels_and_are_zero_outside_the_mask(shape, options):
    phantom = two_balls(shape, values=(7, 3))
    mask = np.ones(shape, bool)
    mask[..., -4:] = False
    result = segment(phantom.image, phantom.seeds, mask=mask, **options)
    assert_explains_the_first_labels(result, phantom.seeds)
    assert result._frame.maps == {}


def test_objects_that_share_a_solve_get_their_own():
    centres = [(y, x) for y in (12, 36, 60) for x in (12, 36, 60, 84)]
    seeds = np.where(balls((72, 96), centres, 3), balls((72, 96), centres, 3) + 1, 0)
    seeds[24] = seeds[48] = 1
    result = segment(noisy(balls((72, 96), centres, 8) > 0), seeds, scope="painted")
    assert result._frame.groups.count < len(result.label_values) == 13
    assert_explains_the_first_labels(result, seeds)


def test_with_a_rescaling_model_they_lie_on_the_image(cells):
    model = segment(cells.image, cells.seeds, spacing=(1, 1)).model
    coarse = cells.image[::2, ::2]
    result = segment(coarse, spacing=(2, 2), model=model)
    assert result._frame.match.zoom == (2, 2)
    assert_explains_the_first_labels(result, np.zeros(coarse.shape))
