import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from napari_beltrami.classify.draws import draw, hashed, thinning
from napari_beltrami.classify.strokes import Strokes

quick = settings(max_examples=30, deadline=None, derandomize=True)


@quick
@given(size=st.integers(0, 300), most=st.integers(1, 80), cut=st.integers(0, 300))
def test_thinning_parts_and_then_their_union_equals_thinning_all(size, most, cut):
    pixels, values = 7 * np.arange(size), np.random.default_rng(size).integers(3, size=size)
    kept = thinning(values, pixels, most)
    parts = np.concatenate([thinning(values[s], pixels[s], most) for s in np.s_[:cut, cut:]])

    assert (np.bincount(values[kept], None, 3) == np.bincount(values, None, 3).clip(0, most)).all()
    np.testing.assert_array_equal(
        pixels[parts][thinning(values[parts], pixels[parts], most)], pixels[kept]
    )


@quick
@given(size=st.integers(1, 3000), n_new=st.integers(1, 90), salt=st.integers(0, 2**62))
def test_new_keys_take_their_share_and_leave_the_other_places_alone(size, n_new, salt):
    keys, weights = hashed(np.arange(size + n_new)), 1 + np.arange(size + n_new) % 3 / 2
    before, after = draw(keys[:size], weights[:size], 1000, salt), draw(keys, weights, 1000, salt)

    assert np.mean((before != after) & (after < size)) < 0.02
    assert np.mean(after >= size) == pytest.approx(weights[size:].sum() / weights.sum(), abs=0.06)


def strokes_of(seeds):
    pixels = np.flatnonzero(seeds)
    return Strokes(pixels, seeds.flat[pixels], seeds.shape), seeds.flat[pixels]


def test_a_stroke_counts_by_its_length_and_a_dab_for_little():
    seeds = np.zeros((60, 120), int)
    seeds[2, :100], seeds[3:9, :100], seeds[20, :50] = 1, 2, 3
    seeds[np.hypot(*np.ogrid[-40:20, -30:90]) <= 5] = 4
    strokes, values = strokes_of(seeds)
    _, thin, broad, short, dab = np.bincount(values, strokes.weights)

    assert (broad, 2 * short) == pytest.approx((thin, thin), rel=0.15)
    assert 0 < dab < thin / 50
    np.testing.assert_array_equal(strokes.in_dab, values == 4)
    assert 0 < strokes.in_core[values == 4].sum() < 25


@quick
@given(shape=st.tuples(*[st.integers(1, 7)] * 3), seed=st.integers(0, 999))
def test_strokes_do_not_wrap_around_rows_or_join_slices(shape, seed):
    seeds = np.random.default_rng(seed).integers(3, size=shape)
    own, padded = (strokes_of(a)[0] for a in (seeds, np.pad(seeds, 4)))

    assert (own.weights > 0).all()
    np.testing.assert_allclose(own.weights, padded.weights)
    np.testing.assert_array_equal(own.in_core, padded.in_core)


def test_a_large_filled_patch_is_no_dab():
    seeds = np.zeros((60, 120), int)
    seeds[np.hypot(*np.ogrid[-30:30, -30:90]) <= 25] = 1
    seeds[np.hypot(*np.ogrid[-30:30, -90:30]) <= 10] = 2
    strokes, values = strokes_of(seeds)

    np.testing.assert_array_equal(strokes.in_dab, values == 2)
