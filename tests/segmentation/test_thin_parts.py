import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from napari_beltrami import segment


@settings(max_examples=15, deadline=None, derandomize=True, database=None)
@given(
    shape=st.tuples(st.integers(16, 33), st.integers(16, 33)),
    seed=st.integers(0, 999),
    share=st.sampled_from([0.3, 0.9, 1]),
    alpha=st.sampled_from([1e-3, 0.1, 100]),
)
def test_the_objective_never_rises_in_any_mask(shape, seed, share, alpha):
    rng = np.random.default_rng(seed)
    seeds, mask = rng.integers(1, 4, shape) * (rng.random(shape) < 0.2), rng.random(shape) < share
    seeds.flat[:2], mask.flat[:2] = (1, 2), True
    result = segment(rng.random(shape), seeds, mask=mask, alpha=alpha)

    assert (np.diff(result.objective) <= 1e-5 * result.objective[0]).all()
    assert ((result.labels > 0) == mask).all()
    assert np.isfinite(result.ground_states).all()


@pytest.mark.parametrize("thin", [np.s_[11::20], np.s_[11::8, 11::8], np.s_[4:-4, 11::10]])
def test_lines_and_dots_of_one_pixel_are_kept(thin):
    truth = np.ones((96, 96), np.uint8)
    truth[thin] = 2
    image = truth + np.random.default_rng(0).normal(0, 0.05, truth.shape)
    seeds = truth * (np.arange(96) < 20)[:, None]
    result = segment(image, seeds)
    assert np.count_nonzero(result.labels != truth) <= 3
    assert result.model.firmness == 1


@pytest.mark.parametrize("turn", [np.asarray, np.transpose])
def test_the_thin_processes_of_a_broad_cell_stay_whole(turn):
    y, x = np.mgrid[:320, :256]
    lines = np.isin(y, (107, 127, 147)) & (x >= 90) & (x < 250)
    cell = lines | (np.hypot(y - 128, x - 60) < 40)
    image = cell + np.random.default_rng(0).normal(0, 0.05, cell.shape)
    seeds = np.zeros(cell.shape, np.uint8)
    seeds[[20, 300], 10:240] = 1
    seeds[128, 30:90] = seeds[lines & (x >= 110) & (x < 140)] = 2
    result = segment(turn(image), turn(seeds))
    assert np.count_nonzero(turn(result.labels)[lines] != 2) <= 2
