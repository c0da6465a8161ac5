import dask.array as da
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from napari_beltrami.core.image import Image
from napari_beltrami.core.progress import finish
from napari_beltrami.objects import regions


@settings(max_examples=25, deadline=None, derandomize=True)
@given(st.lists(st.integers(1, 9), min_size=2, max_size=3), st.integers(4, 800), st.integers(0, 99))
def test_blocks_add_up_to_the_whole(shape, block_pixels, seed):
    rng = np.random.default_rng(seed)
    labels = rng.choice(np.array([0, 2, 9, 2**63 + 1], np.uint64), shape, p=[0.4, 0.5, 0.05, 0.05])
    pixels = np.where(labels[..., None] > 0, rng.random((*shape, 2)), np.inf)
    image = Image.of(da.from_array(pixels), "ZYXC"[-pixels.ndim :])
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(regions, "_BLOCK_PIXELS", block_pixels)
        found = finish(regions.measure_regions(image, 0, labels, locate=True))

    assert found.labels == np.unique(labels[labels > 0]).tolist()
    for row, label in enumerate(found.labels):
        points = np.argwhere(labels == label)
        assert found.pixels[row] == len(points)
        np.testing.assert_allclose(found.means[row], pixels[labels == label].mean(axis=0))
        np.testing.assert_allclose(found.centroids[row], points.mean(axis=0))
        assert found.touches_border[row] == ((points == 0) | (points + 1 == shape)).any()
