"""Rearrangement keeps what was painted and found: dim objects, and thin lines."""

import numpy as np
import pytest
from gallery import iou, noisy
from scipy import ndimage

from napari_beltrami import fit_model, load_model, save_model, segment, segment_tiled
from napari_beltrami.segmentation.firmness import needed_firmness
from napari_beltrami.training import fitting


def stained_cells(seed):
    """Six cells in two channels. Two nuclei are dim, and one of those is painted."""
    rng = np.random.default_rng(seed)
    y, x = np.indices((200, 220))
    body, stain = np.zeros((2, *y.shape))
    seeds = np.zeros(y.shape, int)
    nuclei = []
    levels = zip((0.9, 0.5, 0.7, 0.3, 0.8, 0.6), (0.15, 1, 0.9, 0.5, 0.15, 0.8), strict=True)
    for n, (body_level, stain_level) in enumerate(levels):
        row, column = 55 + 90 * (n // 3), 40 + 70 * (n % 3)
        cell = np.clip(1.6 - 1.6 * np.hypot((y - row) / 42, (x - column) / 30), 0, 1)
        nuclei.append(np.hypot((y - row) / 15, (x - column) / 9) < 1)
        body += body_level * cell * np.where(nuclei[-1], 0.8, 1)
        stain += stain_level * nuclei[-1]
        seeds[row + 19 : row + 32, column - 1 : column + 2] = 2
        seeds[row - 8 : row + 8, column - 1 : column + 2] = 3 * (n < 4)
    seeds[99:102] = 1
    body *= 1 + ndimage.gaussian_filter(rng.normal(size=y.shape), 2)
    image = ndimage.gaussian_filter(np.stack([body, stain]), (0, 1, 1))
    return image + rng.normal(0, 0.01, image.shape), seeds, nuclei


@pytest.mark.parametrize("seed", range(3))
def test_dim_nuclei_stay_beside_bright_ones(seed):
    image, seeds, nuclei = stained_cells(seed)
    result = segment(image, seeds, channel_axis=0)
    for nucleus in nuclei:
        found = np.mean(result.start_labels[nucleus] == 3)
        assert np.mean(result.labels[nucleus] == 3) > 0.85 * found > 0.48


@pytest.fixture(scope="module")
def vessels():
    """Broad bright vessels, and faint ones a pixel wide. The left third is traced."""
    rng = np.random.default_rng(0)
    y, x = np.indices((192, 288))
    across = (y + np.round(5 * np.sin(x / 14))) % 64
    broad, thin = across < 5, np.isin(across, (20, 35, 50))
    image = ndimage.gaussian_filter(broad + 0.25 * thin, 0.7) + rng.normal(0, 0.05, y.shape)
    seeds = 2 * (thin | (across == 2)) + np.isin(across, (12, 22, 33, 43, 57))
    return image, seeds * (x < 96), broad | thin, thin & (x >= 96)


@pytest.fixture(scope="module")
def traced(vessels):
    return segment(*vessels[:2])


def test_thin_lines_stay_thin_and_whole(vessels, traced):
    image, seeds, truth, thin = vessels
    start, end = traced.start_labels == 2, traced.labels == 2
    assert end[thin].mean() > start[thin].mean() - 0.02 > 0.8
    assert iou(end, truth) > iou(start, truth) - 0.01
    # An α of the user's own is taken as it is, and one this small erases them.
    erased = segment(image, seeds, alpha=0.024).labels == 2
    assert erased[thin].mean() < 0.5


def test_a_saved_model_keeps_them_whole_and_in_tiles(vessels, traced, tmp_path):
    save_model(traced.model, tmp_path / "model.json")
    model = load_model(tmp_path / "model.json")
    whole = segment(vessels[0], model=model).labels
    tiled = segment_tiled(vessels[0], model=model, out=tmp_path / "labels.zarr", tile_size=96)
    thin = vessels[3]
    assert np.mean(whole[thin] == traced.labels[thin]) > 0.97
    assert np.mean(tiled.labels.compute() == whole) > 0.995


def test_a_model_keeps_them_with_other_settings(vessels, traced):
    image, _, _, thin = vessels
    assert np.mean(segment(image, model=traced.model, smoothness=0.9).labels[thin] == 2) > 0.8
    assert segment(image, model=traced.model, alpha=0.024).model.firmness == 1


def test_teaching_further_on_broad_ones_keeps_the_firmness(vessels, traced):
    _, seeds, truth, _ = vessels
    broad = ndimage.binary_opening(truth, np.ones((3, 1)))
    other = noisy(broad, 0.05)
    further = fit_model([other], [seeds * (broad | (seeds == 1))], start=traced.model)
    assert further.firmness == traced.model.firmness > 1


def test_a_fit_in_tiles_keeps_them(vessels, traced, tmp_path, monkeypatch):
    monkeypatch.setattr(fitting, "AT_ONCE_BYTES", 0)
    monkeypatch.setattr(fitting, "_CROPS_BYTES", 8_000_000)
    image, seeds, _, thin = vessels
    tiled = segment_tiled(image, seeds, out=tmp_path / "labels.zarr", tile_size=96)
    assert np.mean(tiled.labels.compute()[thin] == 2) > np.mean(traced.labels[thin] == 2) - 0.05


def firmness(labels, painted, states):
    return needed_firmness(labels, ~painted.ravel(), np.flatnonzero(painted), states.reshape(2, -1))


def test_a_lost_dab_counts_only_if_its_class_has_no_stroke():
    labels = np.ones((1, 100, 100), np.uint8)
    labels[0, 50:] = 2
    painted = np.zeros(labels.shape, bool)
    painted[0, 10, 10:90] = painted[0, 60:69, 60:69] = True
    states = np.stack([labels == 1, labels == 2]).astype(np.float32)
    states[0, 0, 60:69, 60:69] = 2
    assert firmness(labels, painted, states) > 100
    painted[0, 90, 10:90] = True
    assert firmness(labels, painted, states) == 1


def test_one_lost_stroke_counts_among_many():
    labels = np.ones((1, 200, 200), np.uint8)
    labels[0, 100:] = 2
    painted = np.zeros(labels.shape, bool)
    painted[0, 2::3, 10:60] = painted[0, 2::3, 70:120] = painted[0, 2::3, 130:180] = True
    states = np.stack([labels == 1, labels == 2]).astype(np.float32)
    states[0, 0, 152, 10:15] = 2
    assert firmness(labels, painted, states) == 1
    states[0, 0, 152, 10:60] = 2
    assert firmness(labels, painted, states) > 100


def test_broad_objects_need_no_firmness(cells):
    assert segment(cells.image, cells.seeds).model.firmness == 1
