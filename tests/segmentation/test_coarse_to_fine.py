from dataclasses import replace
from pathlib import Path
from unittest.mock import patch

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from napari_beltrami import load_model, save_model, segment

RELEASED = Path(__file__).parents[1] / "compatibility" / "data"


def fine_only(model):
    return replace(model, constants=model.constants._replace(starts_coarse=False))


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
    with patch("napari_beltrami.segmentation.partition._LEAST_COARSE_WIDTH", 0):
        result = segment(rng.random(shape), seeds, mask=mask, alpha=alpha)

    assert (np.diff(result.objective) <= 1e-5 * result.objective[0]).all()
    assert ((result.labels > 0) == mask).all()
    assert np.isfinite(result.ground_states).all()


@pytest.mark.parametrize("thin", [np.s_[11::20], np.s_[11::8, 11::8], np.s_[4:-4, 11::10]])
def test_lines_and_dots_between_the_coarse_pixels_are_kept(thin):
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


def test_it_ends_where_the_fine_graph_alone_does(cells):
    model = segment(cells.image, cells.seeds).model
    coarse, fine = (segment(cells.image, model=own) for own in (model, fine_only(model)))
    assert not np.array_equal(coarse.ground_states, fine.ground_states)
    assert np.mean(coarse.labels == fine.labels) > 0.995
    assert coarse.objective[-1] == pytest.approx(fine.objective[-1], rel=0.05)


def test_a_run_that_moves_much_begins_again_on_the_fine_graph(cells):
    model = segment(cells.image, cells.seeds).model
    with patch("napari_beltrami.solver.sor._MOST_MOVED_AFTER_COARSE", -1):
        again = segment(cells.image, model=model)
    fine = segment(cells.image, model=fine_only(model))
    assert np.array_equal(again.ground_states, fine.ground_states)
    assert np.array_equal(again.objective, fine.objective)


def test_a_model_keeps_its_way_of_starting(cells, tmp_path):
    for name in ("model_v1.json", "model_v2.json"):
        assert not load_model(RELEASED / name).constants.starts_coarse
    new = segment(cells.image, cells.seeds).model
    for name, model in ("new.json", new), ("older.json", fine_only(new)):
        save_model(model, tmp_path / name)
        assert load_model(tmp_path / name).constants == model.constants
