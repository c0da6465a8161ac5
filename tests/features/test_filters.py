"""The compiled filters, against SciPy."""

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import ndimage

from napari_beltrami.features.filters import blur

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
