import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra import numpy as arrays

from napari_beltrami.project import rle as runs
from napari_beltrami.project.image_layer import channel_names_of
from napari_beltrami.project.rle import RunLengths

LABELS = arrays.arrays(
    st.sampled_from(["u1", "i4", "u8"]), arrays.array_shapes(max_dims=4), elements=st.integers(0, 3)
)


@settings(max_examples=60, deadline=None, derandomize=True)
@given(LABELS, st.integers(1, 30))
def test_runs_give_the_array_back_in_blocks_of_any_size(array, block):
    usual, runs._BLOCK_PIXELS = runs._BLOCK_PIXELS, block
    try:
        found = RunLengths.of(array)
    finally:
        runs._BLOCK_PIXELS = usual
    np.testing.assert_array_equal(found.dense(), array, strict=True)
    np.testing.assert_array_equal(found.without(2).dense(), np.where(array == 2, 0, array))
    assert found.labels == set(array.ravel().tolist()) - {0}


@settings(max_examples=60, deadline=None, derandomize=True)
@given(LABELS)
def test_single_pixels_keep_even_the_value_0(array):
    pixels = np.flatnonzero(array != 1)
    found = RunLengths.of_pixels(array.shape, pixels, array.flat[pixels]).pixels()
    np.testing.assert_array_equal(found, (pixels, array.flat[pixels]))


def test_channel_names_come_from_what_tells_layers_apart():
    assert channel_names_of(["DNA [1]", "Marker [1]"]) == ["DNA", "Marker"]
    assert channel_names_of(["w3_DAPI.tif", "w3_DIC.tif"]) == ["DAPI", "DIC"]
    assert channel_names_of(["Image", "Image [1]"]) == ["", ""]
