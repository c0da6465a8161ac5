"""The basins of prominent peaks."""

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st
from skimage.morphology import h_maxima

from napari_beltrami.core.basins import basins


@settings(max_examples=25, deadline=None, derandomize=True, database=None)
@given(st.integers(0, 999), st.sampled_from([(9, 11), (4, 5, 6)]), st.integers(1, 60))
def test_the_peaks_are_those_of_scikit_image(seed, shape, prominence):
    heights = np.random.default_rng(seed).permutation(np.prod(shape))
    peaks = np.unique(basins(heights.astype(float), np.ones(shape, bool), prominence))
    assert peaks.tolist() == np.flatnonzero(h_maxima(heights.reshape(shape), prominence)).tolist()


def test_a_plateau_is_one_basin_and_a_gap_parts_two():
    inside = np.arange(7)[None] != 3
    found = basins(np.ones(6), inside, 0.1)
    assert len(set(found[:3])) == len(set(found[3:])) == 1
    assert found[0] != found[3]
