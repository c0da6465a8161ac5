"""A model on other images."""

from pathlib import Path

import numpy as np
import pytest
from gallery import iou, nuclei
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import ndimage

from napari_beltrami import Segmenter, load_model, segment, segment_tiled

TEACHER, OTHER = nuclei(), nuclei(1)
V1 = Path(__file__).parents[1] / "compatibility" / "data" / "model_v1.json"


@pytest.fixture(scope="module")
def model():
    return segment(TEACHER.image, TEACHER.seeds, spacing=(0.5, 0.5)).model


@pytest.fixture(scope="module")
def three_classes():
    teacher = nuclei(count=18, levels=(350, 900))
    return segment(teacher.image, teacher.seeds).model


def score(result, phantom, label=2):
    return iou(result.labels == label, phantom.truth == label)


def test_a_model_labels_its_own_image_as_it_did_and_says_nothing(model):
    result = segment(TEACHER.image, model=model)
    assert result._frame.match.normalisation == model.normalisation
    assert result.notes == ()


@settings(max_examples=15, deadline=None, derandomize=True)
@given(st.floats(-6, 6), st.floats(-3000, 3000), st.sampled_from([1, 12, 36]))
def test_gain_and_offset_change_nothing_however_many_objects(model, power, offset, count):
    other = nuclei(1, count=count)
    result = segment(other.image * 2**power + offset, model=model)
    assert score(result, other) > 0.9
    assert np.mean(result.labels == segment(other.image, model=model).labels) > 0.998
    assert result.notes == ()


@pytest.mark.parametrize("level", [200, 2500])
def test_a_weaker_or_stronger_stain_with_the_same_noise(model, level):
    other = nuclei(1, levels=(level,))
    assert score(segment(other.image, model=model), other) > 0.9


def test_a_field_that_is_nearly_all_objects(model):
    truth = nuclei(1, count=3).truth == 1
    image = 200 + 700 * truth + np.random.default_rng(0).normal(0, 15, truth.shape)
    for gain in (0.3, 1, 3):
        assert iou(segment(image * gain, model=model).labels == 1, ~truth) > 0.85


@pytest.mark.parametrize(("gain", "offset"), [(1, 0), (0.25, 0), (4.5, 0), (1, 400), (257, 0)])
@pytest.mark.parametrize("slope", [0, 0.5])
def test_an_empty_field_stays_empty(model, gain, offset, slope):
    image = nuclei(2, count=0).image + slope * np.arange(128)
    result = segment(image * gain + offset, model=model)
    assert (result.labels == 1).all()
    assert "All pixels have one label" in result.notes[-1]


@pytest.mark.parametrize("gain", [1, 3])
def test_an_empty_field_stays_empty_after_denoising(model, gain):
    image = ndimage.gaussian_filter(nuclei(2, count=0).image * float(gain), 2)
    assert (segment(image, model=model).labels == 1).all()


@pytest.mark.parametrize("gain", [1, 3])
@pytest.mark.parametrize("spots", [np.s_[::17, ::13], np.s_[:4], np.s_[:10]])
def test_hot_pixels_and_bright_debris_do_not_hide_the_objects(model, spots, gain):
    image = OTHER.image * float(gain)
    image[spots] = 40_000
    assert (segment(image, model=model).labels[OTHER.truth == 2] == 2).mean() > 0.9


def test_a_constant_field_stays_empty(model):
    assert (segment(np.full((40, 40), 77), model=model).labels == 1).all()


@pytest.mark.parametrize("gain", [0.3, 1, 4])
@pytest.mark.parametrize(("level", "label"), [(350, 2), (900, 3)])
def test_an_image_that_lacks_a_class_does_not_get_it(three_classes, level, label, gain):
    other = nuclei(1, levels=(level,))
    labels = segment(other.image * float(gain), model=three_classes).labels
    cores = ndimage.binary_erosion(other.truth == 2, iterations=2)
    assert (labels[cores] == label).mean() > 0.99
    assert np.mean(labels == 5 - label) < 0.01


def test_all_classes_are_found_under_a_weaker_stain(three_classes):
    other = nuclei(1, count=18, levels=(175, 450))
    result = segment(other.image, model=three_classes)
    assert min(score(result, other, label) for label in (2, 3)) > 0.8


@pytest.mark.parametrize("gain", [1, 3])
def test_an_empty_channel_does_not_get_its_class(gain):
    def stained(seed, levels):
        parts = [nuclei(seed, count=18, levels=own).image for own in levels]
        return np.dstack([parts[0], parts[1] + 0.0])

    teacher = nuclei(count=18, levels=(1, 1))
    model = segment(stained(0, [(700, 700), (0, 500)]), teacher.seeds, channel_axis=-1).model
    image = np.dstack([OTHER.image, nuclei(5, count=0).image]) * gain
    result = segment(image, channel_axis=-1, model=model)
    assert score(result, OTHER) > 0.9
    assert 3 not in result.labels


def test_absolute_intensities_keep_dim_objects_out(model):
    dim = nuclei(1, levels=(150,))
    absolute = segment(TEACHER.image, TEACHER.seeds, intensities="absolute").model
    assert 2 not in segment(dim.image, model=absolute).labels
    assert 2 not in segment(dim.image, model=model, intensities="absolute").labels
    assert score(segment(dim.image, model=absolute, intensities="relative"), dim) > 0.85
    assert "bit depth" in segment(OTHER.image * 20.0, model=absolute).notes[0]


def test_a_version_1_model_cannot_adapt_and_says_when_it_would_need_to():
    image = np.dstack([OTHER.image * 20.0] * 3)
    assert "bit depth" in segment(image, channel_axis=-1, model=load_model(V1)).notes[0]
    with pytest.raises(ValueError, match="version 1"):
        segment(image, channel_axis=-1, model=load_model(V1), intensities="relative")


def test_channels_are_found_by_name_among_more_and_otherwise_by_position():
    noise = nuclei(7, count=30).image
    named = {"channel_axis": 0, "channel_names": ["DAPI", "GFP"]}
    model = segment([TEACHER.image, noise], TEACHER.seeds, **named).model
    assert model.channel_names == ("DAPI", "GFP")
    expected = segment([OTHER.image, noise], model=model, **named).labels
    more = Segmenter(
        [noise, noise * np.nan, OTHER.image], channel_axis=0, channel_names=["gfp", "Cy5", "DAPI"]
    )
    assert np.array_equal(more.run(model=model).labels, expected)
    unnamed = segment([OTHER.image, noise, noise], channel_axis=0, model=model)
    assert np.array_equal(unnamed.labels, expected)
    assert "takes channel 1, 2" in unnamed.notes[0]
    with pytest.raises(ValueError, match="uses the channels “DAPI”, “GFP”, but this image has “a”"):
        segment([noise, noise], channel_axis=0, channel_names=["a", "GFP"], model=model)
    with pytest.raises(ValueError, match="Give 2 different names"):
        segment([noise, noise], channel_axis=0, channel_names=["a"], model=model)


def textures(zoom):
    y, x = (np.indices((round(96 * zoom),) * 2) + 0.5) / zoom
    period = np.where(x > 48, 8, 24)
    wave = np.sin(2 * np.pi * y / period) * np.sin(2 * np.pi * x / period)
    return 1000 + 400 * wave + np.random.default_rng(0).normal(0, 10, y.shape), 1 + (x > 48)


@pytest.mark.parametrize("zoom", [0.5, 1.5, 3])
def test_a_model_rescales_to_another_pixel_size_whole_and_in_tiles(zoom, tmp_path):
    image, truth = textures(1)
    model = segment(image, truth * (np.arange(96) % 8 == 4)[:, None], spacing=(1, 1)).model
    (image, truth), options = textures(zoom), {"model": model, "spacing": (1 / zoom,) * 2}
    seeds, mask = np.zeros_like(truth), np.ones(truth.shape, bool)
    seeds[5, 5], mask[0] = 2, False
    result = segment(image, seeds, mask=mask, **options)
    assert np.mean(result.labels == truth) > 0.9
    assert (result.labels[5, 5], result.labels[0].max()) == (2, 0)
    assert result.ground_states.shape == (2, *truth.shape)
    tiled = segment_tiled(image, seeds, mask=mask, out=tmp_path / "a.zarr", tile_size=64, **options)
    assert np.mean(tiled.labels.compute() == result.labels) > 0.99


def test_a_pixel_size_in_the_wrong_unit_is_noted_and_not_followed(model):
    result = segment(OTHER.image, model=model, spacing=(500, 500))
    assert score(result, OTHER) > 0.9
    assert "too far to rescale" in result.notes[0]


@pytest.mark.parametrize(
    ("spoil", "word"),
    [
        (lambda image: ndimage.gaussian_filter(image, 4), "unlike"),
        (lambda image: image.clip(0, 600), "saturated"),
        (lambda image: textures(1)[0], "unlike"),
        (lambda image: ndimage.gaussian_filter(nuclei(count=0).image * 9.0, 2), "unlike"),
    ],
)
def test_an_unlike_image_is_noted_whole_and_in_tiles(model, spoil, word, tmp_path):
    image = spoil(OTHER.image)
    assert word in " ".join(segment(image, model=model).notes)
    assert word in " ".join(segment_tiled(image, model=model, out=tmp_path / "a.zarr").notes)


def test_each_frame_is_adapted_and_a_note_names_its_frame(model, tmp_path):
    frames = np.array([OTHER.image, OTHER.image / 5, OTHER.image.clip(0, 600)])
    result = segment_tiled(frames, axes="TYX", model=model, out=tmp_path / "a.zarr", tile_size=64)
    assert iou(result.labels[1].compute() == 2, OTHER.truth == 2) > 0.9
    assert result.notes[0].startswith("Frame 2: About")
