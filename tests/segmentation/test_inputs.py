"""Images and seeds as people have them."""

import dask.array as da
import numpy as np
import pytest
from gallery import blobs, iou, noisy
from hypothesis import given, settings
from hypothesis import strategies as st

from napari_beltrami import segment


def read_only(array):
    array = array.copy()
    array.flags.writeable = False
    return array


FORMS = {
    "uint16": lambda a: a.astype(np.uint16) * 257,
    "12 bits in 16": lambda a: a.astype(np.uint16) * 16,
    "signed": lambda a: (a.astype(np.int16) - 128).astype(np.int8),
    "float32": lambda a: a.astype(np.float32) / 255,
    "float16": lambda a: a.astype(np.float16),
    "tiny": lambda a: a * 1e-30,
    "huge": lambda a: a * 1e300,
    "offset": lambda a: a + 1e9,
    "big-endian": lambda a: a.astype(">u2"),
    "read-only": read_only,
    "Fortran order": np.asfortranarray,
    "lists": lambda a: a.tolist(),
    "Dask": lambda a: da.from_array(a, chunks=40),
}


@pytest.mark.parametrize("form", FORMS)
def test_one_picture_in_any_form_gives_the_same_labels(cells, form):
    picture = (cells.image * 100 + 70).clip(0, 255).astype(np.uint8)
    expected = segment(picture, cells.seeds).labels
    np.testing.assert_array_equal(segment(FORMS[form](picture), cells.seeds).labels, expected)


@pytest.mark.parametrize("form", ["big-endian", "read-only", "Fortran order", "float16", "Dask"])
def test_seeds_and_masks_in_any_form_give_the_same_labels(cells, form):
    mask = np.tri(96, k=30, dtype=np.uint8)
    expected = segment(cells.image, cells.seeds, mask=mask).labels
    found = segment(cells.image, FORMS[form](cells.seeds), mask=FORMS[form](mask)).labels
    np.testing.assert_array_equal(found, expected)


@pytest.mark.parametrize("n_channels", [1, 2, 3, 4, 7])
def test_channels_may_lie_on_any_axis(cells, n_channels):
    image = np.zeros((n_channels, 96, 96))
    image[-1] = cells.image
    first = segment(image, cells.seeds, channel_axis=0).labels
    last = segment(np.moveaxis(image, 0, -1), cells.seeds, channel_axis=-1).labels

    np.testing.assert_array_equal(first, last)
    assert iou(first == 2, cells.truth) > 0.9


@pytest.mark.parametrize("unit", [2e4, 1e-9])
def test_only_the_ratios_of_the_spacing_matter(cells, unit):
    expected = segment(cells.image, cells.seeds, spacing=(3, 1)).labels
    found = segment(cells.image, cells.seeds, spacing=(3 * unit, unit)).labels
    np.testing.assert_array_equal(found, expected)


@pytest.mark.parametrize("options", [{}, {"scope": "painted"}, {"preset": "paper", "max_iter": 2}])
@pytest.mark.parametrize("value", [np.nan, np.inf, -np.inf, 65535])
def test_one_bad_pixel_harms_nothing_else(cells, value, options):
    clean, image = segment(cells.image, cells.seeds, **options), cells.image.copy()
    image[64, 64] = value
    result = segment(image, cells.seeds, **options)

    assert (result.labels[64, 64] == 0) == (not np.isfinite(value))
    assert np.count_nonzero(result.labels == 0) <= 1
    assert np.mean(result.labels == clean.labels) > 0.98
    assert np.isfinite(result.ground_states).all()


@pytest.mark.parametrize(
    ("dtype", "values"),
    [
        (int, (3, 7, 200)),
        (np.uint8, (1, 255)),
        (np.uint32, (1, 70000)),
        (np.uint64, (5, 2**63 + 1)),
    ],
)
def test_seed_values_come_back_unchanged(dtype, values):
    bands = np.repeat(np.arange(len(values)), 20)[None].repeat(30, axis=0)
    expected = np.array(values, dtype)[bands]
    seeds = np.zeros_like(expected)
    seeds[:, 10::20] = expected[:, 10::20]
    result = segment(noisy(bands, 0.05), seeds)

    assert result.labels.dtype == dtype
    assert result.label_values.tolist() == list(values)
    assert np.mean(result.labels == expected) > 0.95


@pytest.mark.parametrize("options", [{}, {"scope": "painted"}, {"partners": 0}])
def test_an_island_without_seeds_and_a_seed_outside_the_mask(cells, options):
    mask, seeds = np.ones((96, 96), bool), cells.seeds.copy()
    mask[60:68] = False
    seeds[63, 10] = 3
    result = segment(cells.image, seeds, mask=mask, **options)

    assert ((result.labels > 0) == mask).all()
    assert np.isfinite(result.ground_states).all()
    assert np.isfinite(result.confidence).all()
    assert "Label 3 is painted only outside" in result.notes[0]


@pytest.mark.parametrize("shape", [(1, 1), (1, 9), (9, 1), (1, 1, 9), (6, 6)])
def test_when_every_pixel_is_painted_the_seeds_come_back(shape):
    seeds = np.arange(np.prod(shape)).reshape(shape) % 2 + 1
    np.testing.assert_array_equal(segment(seeds * 1.0, seeds).labels, seeds)


@pytest.mark.parametrize("shape", [(1, 40), (40, 1), (40, 1, 1)])
def test_a_line_of_pixels_is_cut_at_its_step(shape):
    labels = segment(np.repeat([0.0, 1.0], [25, 15]).reshape(shape), n_components=2).labels
    assert labels.ravel().tolist() == pytest.approx([1] * 25 + [2] * 15)


def test_one_component_takes_everything(cells):
    assert (segment(cells.image, n_components=1).labels == 1).all()


def test_an_emptied_component_is_reported():
    result = segment(np.repeat([[0, 1]], 3, axis=1).repeat(2, axis=0), n_components=12)
    assert "No pixel was left for label" in result.notes[0]
    assert np.isfinite(result.ground_states).all()
    assert (result.representatives == -1).any()


@settings(max_examples=25, deadline=None, derandomize=True)
@given(
    p=st.sampled_from([1e-9, 0.5, 1]),
    epsilon=st.sampled_from([1e-6, 1, 1e6]),
    lam=st.sampled_from([0, 1, 1e6]),
    alpha=st.sampled_from([1e-6, 1e6]),
    partners=st.sampled_from([1, 1024]),
    smoothness=st.sampled_from([0.1, 10]),
)
def test_extreme_weights_keep_values_in_range(**options):
    image, seeds = np.random.default_rng(0).random((12, 12)), np.zeros((12, 12), int)
    seeds[2, 2], seeds[9, 9] = 1, 2
    result = segment(image, seeds, **options)

    assert np.isin(result.labels, (1, 2)).all()
    assert np.isfinite(result.objective).all()
    assert 0 <= result.ground_states.min() <= result.ground_states.max() <= 2.001
    assert 0 <= result.confidence.min() <= result.confidence.max() <= 1


IMAGE = np.arange(48.0).reshape(6, 8)
SEEDS = np.eye(6, 8, dtype=int) + 2 * np.eye(6, 8, 5, dtype=int)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"seeds": None}, "Paint strokes.*n_components"),
        ({"seeds": None, "n_components": 2, "scope": "painted"}, "Paint some strokes"),
        ({"seeds": None, "n_components": 49}, "49 components do not fit in 48 pixels"),
        ({"n_components": 1}, "2 labels are painted"),
        ({"seeds": SEEDS.T}, r"\(8, 6\).*\(6, 8\)"),
        ({"seeds": -SEEDS}, "value -1"),
        ({"seeds": SEEDS / 2}, "value 0.5"),
        ({"seeds": np.where(SEEDS, np.nan, 0)}, "value nan"),
        ({"image": np.dstack([IMAGE] * 3)}, "channel_axis"),
        ({"image": IMAGE * 0}, "constant"),
        ({"image": IMAGE * np.nan}, "NaN"),
        ({"image": IMAGE * 1j}, "complex"),
        ({"image": IMAGE[0]}, "2D or 3D"),
        ({"image": IMAGE[:0]}, "no pixels"),
        ({"image": np.zeros((2, 2, 2, 2))}, "2D or 3D"),
        ({"mask": IMAGE < 0}, "widen the mask"),
        ({"mask": IMAGE.T}, r"mask array has the shape \(8, 6\)"),
        ({"features": IMAGE.T}, "features array"),
        ({"channel_axis": 2}, "channel_axis is 2"),
        ({"spacing": (1, 0)}, "2 positive numbers"),
        ({"spacing": (1, 1, 1)}, "2 positive numbers"),
        ({"scope": "all"}, "'similar' or 'painted'"),
        ({"alpha": float("nan")}, "alpha is nan"),
        ({"n_components": 2.5}, "whole number"),
    ],
)
def test_bad_input_names_the_cause(arguments, message):
    with pytest.raises(ValueError, match=message):
        segment(**{"image": IMAGE, "seeds": SEEDS, **arguments})


def test_a_misspelt_option_lists_the_real_ones():
    with pytest.raises(TypeError, match=r"'smooth'.*smoothness"):
        segment(IMAGE, SEEDS, smooth=2)


def test_a_model_refuses_what_it_was_not_fitted_to():
    model = segment(IMAGE, SEEDS).model
    with pytest.raises(ValueError, match="1 channels, but this image has 3"):
        segment(np.dstack([IMAGE] * 3), channel_axis=-1, model=model)
    with pytest.raises(ValueError, match="label 4"):
        segment(IMAGE, SEEDS * 2, model=model)


def test_a_huge_lazy_volume_is_refused_before_loading():
    def unloadable(block):
        raise AssertionError("loaded")

    volume = da.zeros((1600,) * 3, np.uint8, chunks=400).map_blocks(
        unloadable, meta=np.uint8([[[]]])
    )
    with pytest.raises(MemoryError, match=r"1600 × 1600 × 1600.*GB.*segment_tiled"):
        segment(volume, volume)


def test_a_model_gives_its_own_number_of_components_or_says_so(cells):
    model = segment(cells.image, cells.seeds).model
    with pytest.raises(ValueError, match=r"gives 2 labels, not 5.*n_components"):
        segment(cells.image, model=model, n_components=5)
    plain, counted = (segment(cells.image, model=model, n_components=n) for n in (None, 2))
    np.testing.assert_array_equal(counted.ground_states, plain.ground_states)


def test_a_large_image_may_have_more_features_than_channels():
    phantom = blobs((450, 450))
    features = np.dstack([phantom.image, phantom.image // 2])
    labels = segment(np.flip(phantom.image), phantom.seeds, features=features).labels
    assert phantom.agreement(labels) > 0.95


def test_notes_are_plain_sentences(cells):
    notes = segment(cells.image, cells.seeds, max_iter=1).notes
    assert (type(notes), [type(note) for note in notes]) == (tuple, [str])
