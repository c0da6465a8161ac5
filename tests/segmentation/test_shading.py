"""Light that falls off across the field or with depth is evened out, and biology is not."""

import numpy as np
import pytest

from napari_beltrami import load_model, save_model, segment, segment_tiled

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
