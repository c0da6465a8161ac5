"""The compiled filters and the network, against plain NumPy and SciPy."""

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import ndimage, special

from napari_beltrami._runtime import finish
from napari_beltrami.imaging.filters import blur
from napari_beltrami.imaging.geodesic import FAR, Terrain
from napari_beltrami.imaging.network import Network
from napari_beltrami.imaging.pyramid import build_pyramid

quick = settings(max_examples=20, deadline=None, derandomize=True)
shapes = st.tuples(st.integers(1, 6), st.integers(1, 21), st.integers(1, 37))


@quick
@given(shape=shapes, sigmas=st.tuples(*[st.floats(0.3, 4)] * 3))
def test_blur_is_a_mirrored_gaussian(shape, sigmas):
    volume = np.random.default_rng(0).random(shape, np.float32)
    expected = ndimage.gaussian_filter(volume, sigmas, truncate=3)
    halved = blur(volume, sigmas, (2, 2, 2))

    np.testing.assert_allclose(blur(volume, sigmas), expected, atol=1e-5)
    kept = tuple(slice((length + 1) // 2) for length in shape)
    np.testing.assert_allclose(halved[kept], expected[::2, ::2, ::2], atol=1e-5)


@quick
@given(shape=shapes, voxel=st.permutations([1.0, 1.0, 3.3]))
def test_predicting_a_whole_pyramid_equals_classifying_each_pixel(shape, voxel):
    rng = np.random.default_rng(0)
    pyramid = finish(build_pyramid(rng.random((2, *shape), np.float32), tuple(voxel)))
    features = pyramid.sample(np.arange(np.prod(shape)))
    sizes = (5, len(features)), (5,), (3, 5), (3,)
    hidden, bias, output, offset = (rng.standard_normal(size, np.float32) for size in sizes)
    found = np.empty((3, *shape), np.float32)
    finish(Network(hidden, bias, output, offset).predict(pyramid, found))

    scores = output @ np.maximum(hidden @ features + bias[:, None], 0) + offset[:, None]
    np.testing.assert_allclose(found.reshape(3, -1), special.softmax(scores, axis=0), atol=5e-3)


def test_distances_go_round_a_wall_and_carry_their_owner():
    valid = np.ones((1, 5, 5), bool)
    valid[0, :4, 2] = False
    distances, owners = np.full((1, 1, 5, 5), FAR), np.zeros((1, 1, 5, 5), np.int32)
    distances[..., 0, 1], owners[..., 0, 1] = 0, 7
    finish(Terrain(np.zeros_like(distances), valid, (1, 1, 1), toll=1).spread(distances, owners))

    np.testing.assert_allclose(distances[0, 0, 0, 3], 6 + 2 * np.sqrt(2), rtol=1e-6)
    assert (owners[0] == 7 * valid).all()
