"""β above 0 on the default's kernels."""

import math

import numpy as np
import pytest
from gallery import blobs
from hypothesis import given, settings
from hypothesis import strategies as st

from napari_beltrami import (
    beltrami_energy,
    ground_state,
    load_model,
    save_model,
    segment,
    segment_tiled,
)

FIELD = blobs((96, 96), size=5)


@pytest.mark.parametrize("beta", [0.2, 1, 5])
def test_the_energies_are_true_and_near_the_least(beta):
    result = segment(FIELD.image, FIELD.seeds, beta=beta)
    steepness = beta * FIELD.image.size / 2
    alpha = 0.025 * steepness**2 / math.hypot(1, beta)
    for value, state, energy in zip(
        result.label_values, result.ground_states, result.energies, strict=True
    ):
        inside, u = (result.labels == value).ravel(), state.ravel().astype(float)
        area, mass = beltrami_energy(result.graph, u, beta=steepness), u.sum()
        exact = ground_state(result.graph, inside, alpha=alpha * mass**2, beta=steepness * mass)

        assert energy == pytest.approx(area + alpha / 2 * np.square(u[~inside]).sum(), rel=1e-3)
        assert energy == pytest.approx(exact.energy, rel=0.05)


@settings(max_examples=25, deadline=None, derandomize=True)
@given(
    shape=st.lists(st.integers(1, 14), min_size=2, max_size=3).filter(lambda s: np.prod(s) > 3),
    seed=st.integers(0, 999),
    beta=st.sampled_from([1e-9, 0.3, 3, 100, 1e4]),
)
def test_the_objective_never_rises(shape, seed, beta):
    rng = np.random.default_rng(seed)
    seeds, mask = rng.integers(1, 4, shape) * (rng.random(shape) < 0.2), rng.random(shape) < 0.9
    seeds.flat[:2], mask.flat[:2] = (1, 2), True
    result = segment(rng.random(shape), seeds, mask=mask, beta=beta)

    assert (np.diff(result.objective) <= 1e-4 * result.objective[0]).all()
    assert np.isfinite(result.ground_states).all()


def test_a_saved_model_carries_beta_to_tiles(tmp_path):
    whole = segment(FIELD.image, FIELD.seeds, beta=3)
    save_model(whole.model, tmp_path / "m.json")
    model = load_model(tmp_path / "m.json")
    again, flat = segment(FIELD.image, model=model), segment(FIELD.image, FIELD.seeds)
    tiled = segment_tiled(FIELD.image, model=model, out=tmp_path / "a.zarr", tile_size=48)

    assert np.mean(tiled.labels.compute() == whole.labels) > 0.995
    gaps = [np.abs(own.ground_states - whole.ground_states).mean() for own in (again, flat)]
    assert gaps[0] < gaps[1] / 2
