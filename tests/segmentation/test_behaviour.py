"""What a user should see, on generated images."""

import numpy as np
import pytest
from gallery import discs, iou, noisy
from scipy import ndimage

from napari_beltrami import segment


def test_strokes_on_one_object_find_all_similar_ones(cells):
    assert iou(segment(cells.image, cells.seeds).labels == 2, cells.truth) > 0.9


def test_the_painted_scope_finds_only_the_painted_object(cells):
    first = ndimage.label(cells.truth)[0] == 1
    assert iou(segment(cells.image, cells.seeds, scope="painted").labels == 2, first) > 0.9


@pytest.mark.parametrize("seeded", [True, False])
def test_a_two_percent_foreground_neither_swells_nor_vanishes(seeded):
    truth = discs((192, 192), radius=5, pitch=64)
    seeds = np.zeros(truth.shape, int)
    seeds[31:34, 28:37] = seeds[92:101, 95:98] = 2
    seeds[40:43, 10:150] = 1
    labels = segment(noisy(truth), seeds if seeded else None, n_components=2).labels

    assert truth.mean() == pytest.approx(0.02, abs=0.001)
    assert (labels == 2).sum() == pytest.approx(truth.sum(), rel=0.2)
    assert iou(labels == 2, truth) > 0.8


def test_thin_structures_survive():
    truth = np.zeros((128, 128), bool)
    truth[10::24] = truth[11::24] = truth[:, 60:62] = True
    seeds = np.zeros(truth.shape, int)
    seeds[10:12, 10:50] = seeds[70:100, 60:62] = 2
    seeds[14:32, 20:24] = seeds[45:48, 64:120] = 1
    found = segment(noisy(truth, 0.1), seeds).labels == 2

    assert found[truth].mean() > 0.95
    assert found[~ndimage.binary_dilation(truth)].mean() < 0.005


@pytest.mark.parametrize("seeded", [True, False])
def test_two_textures_of_equal_mean_separate(seeded):
    noise = np.random.default_rng(0).normal(size=(2, 128, 128))
    coarse = ndimage.gaussian_filter(noise[1], 2)
    right = np.indices((128, 128))[1] >= 64
    image = np.where(right, noise[0], coarse / coarse.std() * 0.3)
    seeds = np.zeros(image.shape, int)
    seeds[20:100, 25:28], seeds[20:100, 100:103] = 1, 2
    labels = segment(image, seeds if seeded else None, n_components=2).labels

    assert np.mean((labels == np.median(labels[:, 100:])) == right) > 0.94


@pytest.mark.parametrize("seeded", [True, False])
def test_a_lighting_ramp_is_ignored(seeded):
    truth = discs((192, 192), radius=7)
    image = noisy(truth, 0.08) + np.linspace(0, 3, 192)
    seeds = np.zeros(truth.shape, int)
    seeds[15:18, 42:55] = seeds[111:114, 138:151] = 2
    seeds[59:62, 20:170] = 1
    labels = segment(image, seeds if seeded else None, n_components=2).labels

    assert iou(labels == 2, truth) > 0.8


def test_a_correction_repairs_its_region_and_spoils_nothing():
    body, limb = np.zeros((2, 96, 128), bool)
    body[28:68, 20:60], limb[38:58, 60:110] = True, True
    image = noisy(1.0 * body - 0.5 * limb, 0.05)
    seeds = np.zeros(image.shape, int)
    seeds[46:49, 28:50] = 2
    seeds[10:13, 10:118] = seeds[82:85, 10:118] = 1
    before = segment(image, seeds, scope="painted").labels == 2
    seeds[45:52, 82:89] = 2
    after = segment(image, seeds, scope="painted").labels == 2

    assert before[limb].mean() < 0.2
    assert after[limb].mean() > 0.9
    assert np.mean(after[~limb] != before[~limb]) < 0.02


def test_a_ball_sampled_coarsely_agrees_with_the_isotropic_run():
    ball = discs((48, 48, 48), radius=15, pitch=48)
    image, seeds = noisy(ball), np.zeros(ball.shape, int)
    seeds[24, 22:26, 12:36], seeds[24, 2:6, 4:44] = 2, 1
    fine = segment(image, seeds).labels == 2
    coarse = segment(image[::4], seeds[::4], spacing=(4, 1, 1)).labels == 2

    assert iou(fine, ball) > 0.9
    assert iou(coarse, fine[::4]) > 0.9


@pytest.mark.parametrize("scope", ["similar", "painted"])
def test_more_components_than_labels_finds_the_rest(scope):
    bands = np.repeat([0, 1, 2], 30)[None].repeat(60, axis=0)
    seeds = np.zeros(bands.shape, int)
    seeds[10:50, 10:14], seeds[10:50, 44:48] = 5, 1
    result = segment(noisy(bands, 0.1), seeds, n_components=3, scope=scope)

    assert result.label_values.tolist() == [1, 5, 2]
    assert np.mean(result.labels == np.array([5, 1, 2])[bands]) > 0.95


def test_one_label_is_told_from_everything_else(cells):
    labels = segment(cells.image, np.where(cells.seeds == 2, 9, 0)).labels
    assert set(np.unique(labels)) == {1, 9}
    assert iou(labels == 9, cells.truth) > 0.85


def test_given_features_separate_what_the_image_does_not(cells):
    blank = np.random.default_rng(1).random(cells.image.shape)
    result = segment(blank, cells.seeds, features=cells.image[..., None])
    assert iou(result.labels == 2, cells.truth) > 0.85


def test_smoothness_shortens_the_borders(cells):
    image = noisy(cells.truth, 0.9)
    results = [segment(image, cells.seeds, smoothness=s).labels for s in (0.1, 1, 4)]
    borders = [np.count_nonzero(np.diff(labels)) for labels in results]
    assert borders[0] > borders[1] > borders[2]


def test_each_of_many_dabs_gets_its_own_cell():
    cells, count = ndimage.label(discs((192, 192)))
    seeds = np.where(discs((192, 192), radius=3), cells + 100, 0)
    seeds[31:33, 5:187] = seeds[5:187, 127:129] = 1
    result = segment(noisy(cells > 0, 0.1), seeds, scope="painted")

    assert result.ground_states.shape == (count + 1, 192, 192)
    assert min(iou(result.labels == n + 100, cells == n) for n in range(1, count + 1)) > 0.8
    assert (result.labels[*result.representatives.T] == result.label_values).all()
    assert (result.label_values[result.ground_states.argmax(axis=0)] == result.labels)[
        seeds == 0
    ].all()
    assert result.energies.sum() == pytest.approx(result.objective[-1])
