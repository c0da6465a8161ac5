"""Light that falls off across the field or with depth is evened out, and biology is not."""

import numpy as np
import pytest
from gallery import nuclei

from napari_beltrami import fit_model, load_model, save_model, segment, segment_tiled
from napari_beltrami.core.layout import Layout
from napari_beltrami.features.light_fitting import find_lighting

Y, X = np.indices((192, 192))
DISCS = np.hypot(Y % 32 - 16, X % 32 - 16) < 8
MIDDLE = (1 + DISCS) * ((Y == 80) & (abs(X - 96) < 28))


def bright_field(loss, discs=DISCS):
    light = 1 - loss * (np.hypot(Y - 96, X - 96) / 136) ** 2
    return 100 + np.random.default_rng(0).poisson((2000 - 700 * discs) * light)


def iou(labels, truth):
    return ((labels == 2) & truth).sum() / ((labels == 2) | truth).sum()


def is_evened(result):
    return any("was evened out" in note for note in result.notes)


@pytest.mark.parametrize("loss", [0.05, 0.5, 0.7])
def test_dark_corners_are_no_objects(loss):
    result = segment(bright_field(loss), MIDDLE)
    assert iou(result.labels, DISCS) > 0.95
    assert is_evened(result) == (loss > 0.1)


@pytest.mark.parametrize("painted_loss", [0, 0.5])
@pytest.mark.parametrize("discs", [DISCS, DISCS & False], ids=["full", "empty"])
def test_a_saved_model_evens_other_wells(tmp_path, painted_loss, discs):
    save_model(segment(bright_field(painted_loss), MIDDLE).model, tmp_path / "model.json")
    labels = segment(bright_field(0.5, discs), model=load_model(tmp_path / "model.json")).labels
    assert np.mean((labels == 2) != discs) < 0.01


def test_tiles_share_their_frames_light(tmp_path):
    tiled = segment_tiled(bright_field(0.6), MIDDLE, out=tmp_path / "a.zarr", tile_size=96)
    assert iou(np.asarray(tiled.labels), DISCS) > 0.95


def test_a_region_has_its_light_evened():
    mask = X > 40
    labels = segment(np.where(mask, bright_field(0.6), 60000), MIDDLE, mask=mask).labels
    assert iou(labels, DISCS & mask) > 0.95


@pytest.mark.parametrize("paints_corner", [False, True])
def test_absolute_intensities_are_left_with_a_note_unless_the_corners_are_painted(paints_corner):
    seeds = MIDDLE + (1 + DISCS) * (paints_corner & (Y == X) & (MIDDLE == 0))
    result = segment(bright_field(0.5), seeds, intensities="absolute")
    assert not is_evened(result)
    assert any("light is uneven" in note for note in result.notes) != paints_corner


def test_a_gradient_that_is_painted_as_two_classes_stays():
    image = 100 + np.random.default_rng(0).poisson(500 + 8 * X)
    result = segment(image, 1 * ((X == 30) & (Y > 20)) + 2 * ((X == 160) & (Y > 20)))
    assert not is_evened(result)
    assert (result.labels[:, :50] == 1).all() and (result.labels[:, 140:] == 2).all()


def test_dim_cells_on_one_side_of_an_even_field_stay_negative():
    positive = DISCS & (X < 96)
    image = 100 + np.random.default_rng(0).poisson(200 + 400 * DISCS + 1100 * positive)
    result = segment(image, (1 + positive) * (Y == 80))
    assert not is_evened(result)
    assert iou(result.labels, positive) > 0.95


def stack(contrast, background):
    z, y, x = np.indices((48, 64, 64))
    balls = np.sqrt((z % 12 - 6) ** 2 + (y % 16 - 8) ** 2 + (x % 16 - 8) ** 2) < 5
    image = 100 + np.random.default_rng(0).poisson(background(z) + 1500 * contrast(z) * balls)
    return image, (1 + balls) * ((z == 6) & (y % 16 == 8)), balls


@pytest.mark.parametrize("background", [lambda z: 20 * 0.2 ** (z / 47), lambda z: 50])
def test_a_stack_that_dims_with_depth_keeps_its_objects(background):
    image, seeds, balls = stack(lambda z: 0.2 ** (z / 47), background)
    assert iou(segment(image, seeds).labels, balls) > 0.95


@pytest.mark.parametrize("deep", [1, 0.3], ids=["even", "a dim layer"])
def test_a_stack_in_even_light_is_left(deep):
    image, seeds, _ = stack(lambda z: np.where(z < 24, 1, deep), lambda z: 50)
    assert not is_evened(segment(image, seeds))


@pytest.mark.parametrize("width", [45, 55, 68])
@pytest.mark.parametrize("kind", ["dome", "ball"])
def test_one_huge_smooth_object_is_no_light(kind, width):
    away = np.hypot(Y - 80, X - 96) / width
    shape = np.exp(-(away**2) / 2) if kind == "dome" else np.sqrt((1 - away**2 / 3).clip(0))
    image = 100 + np.random.default_rng(0).poisson(200 + 1500 * shape)
    seeds = 2 * (away < 0.2) + ((away > 1.8) & (Y == X))
    raw = segment(image, seeds, intensities="absolute")
    np.testing.assert_array_equal(segment(image, seeds).labels, raw.labels)


def test_a_padded_margin_is_noted_in_uneven_light():
    result = segment(bright_field(0.6) * (X > 8), MIDDLE)
    assert is_evened(result)
    assert any("margin of one constant value" in note for note in result.notes)


def test_saturation_is_noted_in_uneven_light():
    light = 1 - 0.6 * (np.hypot(Y - 96, X - 96) / 136) ** 2
    image = 100 + np.random.default_rng(0).poisson((1000 + 1500 * DISCS) * light)
    result = segment(image.clip(0, 1800), model=segment(image, MIDDLE).model)
    assert is_evened(result)
    assert any("are saturated" in note for note in result.notes)


def test_objects_that_are_painted_as_two_classes_by_depth_stay_apart():
    image, seeds, balls = stack(lambda z: 0.2 ** (z / 47), lambda z: 50)
    seeds[42] = np.where(seeds[6] == 2, 3, seeds[6])
    result = segment(image, seeds)
    assert not is_evened(result)
    assert (result.labels[42][balls[42]] == 3).mean() > 0.95


def test_labels_that_another_channel_tells_apart_are_no_gradient():
    marker = 100 + np.random.default_rng(1).poisson(200 + 900 * ((Y < 8) & (X < 40)))
    seeds = MIDDLE + 3 * ((Y == 3) & (X < 30))
    result = segment(np.stack([bright_field(0.6), marker], axis=-1), seeds, channel_axis=-1)
    assert is_evened(result)
    assert iou(result.labels, DISCS) > 0.95


def test_seeds_outside_the_region_do_not_make_the_light_a_class():
    seeds = MIDDLE + 3 * ((Y == 3) & (X < 30))
    assert is_evened(segment(bright_field(0.6), seeds, mask=Y > 6))


def test_a_painted_gradient_stays_when_its_model_is_taught_further():
    image = 100 + np.random.default_rng(0).poisson(500 + 8 * X)
    first = segment(image, 1 * ((X == 30) & (Y > 20)) + 2 * ((X == 160) & (Y > 20))).model
    model = fit_model([image], [1 * ((X == 20) & (Y > 20))], start=first)
    labels = segment(image, model=model).labels
    assert (labels[:, :50] == 1).all() and (labels[:, 140:] == 2).all()


def test_the_papers_preset_is_fitted_on_the_raw_values_that_it_labels():
    model = fit_model([bright_field(0.6)], [MIDDLE], preset="paper")
    assert not model.constants.evens_light


@pytest.mark.parametrize("options", [{"count": 12}, {"count": 18, "levels": (350, 900)}])
def test_the_background_of_an_even_field_never_climbs_onto_its_objects(options):
    for seed in range(40):
        image = nuclei(seed, **options).image.clip(0, 600)
        assert find_lighting(image, None, Layout.of(image, None, None)) is None
