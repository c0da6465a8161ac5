import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import sparse

from napari_beltrami.core.progress import finish
from napari_beltrami.graphs.lattices import grid_graph
from napari_beltrami.graphs.sparse_graph import SparseGraph, as_graph
from napari_beltrami.solver import rearrangement
from napari_beltrami.solver.energy import Energy
from napari_beltrami.solver.exact import ExactSolver
from napari_beltrami.solver.ground_states import METHODS, ground_state
from napari_beltrami.solver.rearrangement import (
    confidence,
    in_own_row,
    members,
    reassign,
    representatives,
)


def rearrange(graph, start, fixed=False, *, alpha, beta=1, q=2, masses=1, max_iter=100, **options):
    method, count = options.get("solver", "auto"), start.max()
    tolerance = options.get("tolerance", METHODS[method].default_tolerance)
    energy, equal_heights = (
        Energy(graph, float(alpha), float(beta), q),
        options.get("equal_heights"),
    )
    solver = ExactSolver(energy, members(start, count), method, tolerance, equal_heights)
    solver.values[:] *= np.reshape(masses, (-1, 1))
    return rearrangement.rearrange(solver, start.astype(np.int32), (start > 0) > fixed, max_iter)


class MatrixFree(SparseGraph):
    """Offers products only, in single precision, and counts them."""

    products = 0

    def laplacian(self, values):
        self.products += 1
        return super().laplacian(values.astype(np.float32)).astype(np.float32).astype(float)

    def to_sparse(self):
        raise AssertionError("the fast solver asked for the edges")


@settings(max_examples=60, deadline=None, derandomize=True)
@given(
    seed=st.integers(0, 10_000),
    beta=st.sampled_from([1e-3, 1, 300]),
    q=st.sampled_from([1, 2]),
    solver=st.sampled_from(["auto", "primal-dual"]),
    tolerance=st.sampled_from([1e-4, 0.1]),
    equal_heights=st.booleans(),
    cuts=st.integers(0, 3),
)
def test_objective_never_rises_and_seeds_never_change(
    irregular, naive_energy, seed, beta, q, cuts, **options
):
    weights, points = irregular(seed)
    piece = np.searchsorted([0.03, 0.1, 0.8][:cuts], points[:, 0])
    weights *= piece[:, None] == piece
    random = np.random.default_rng(seed)
    start, fixed = random.choice(4, 40, p=[0.1, 0.3, 0.3, 0.3]), random.random(40) < 0.15
    alpha = 0.5 * min(beta / 40, (beta / 40) ** 2) * 40**q
    result = finish(
        rearrange(as_graph(weights), start, fixed, alpha=alpha, beta=beta, q=q, **options)
    )
    assert (np.diff(result.objective) <= 1e-11 * result.objective[0]).all()
    assert (result.labels == start)[fixed].all()
    assert ((result.labels == 0) == (start == 0)).all()
    assert result.ground_states.min() >= 0
    assert result.ground_states.sum() == pytest.approx(3)
    energies = [
        naive_energy(weights, state, result.labels == row + 1, alpha, beta, q)
        for row, state in enumerate(result.ground_states)
    ]
    np.testing.assert_allclose(result.energies, energies, rtol=1e-6, atol=1e-14 * alpha)
    assert result.objective[-1] == result.energies.sum()


@pytest.mark.parametrize(("alpha", "beta", "q"), [(0.2, 1, 2), (3e-4, 1, 1), (3e4, 1e3, 2)])
def test_a_matrix_free_graph_reaches_a_fixed_point_and_yields_often(alpha, beta, q):
    graph = MatrixFree(grid_graph((12, 20)))
    start = 1 + (np.arange(240) % 20 > 4)
    steps = rearrange(graph, start, alpha=alpha, beta=beta, q=q)
    rounds = []
    with pytest.raises(StopIteration) as stop:
        while True:
            graph.products = 0
            labels = next(steps)
            assert graph.products <= 5
            rounds += [] if labels is None else [labels]
    result = stop.value.value
    assert result.converged
    assert len(rounds) == len(result.objective) > 1
    assert (rounds[-1] == result.ground_states.argmax(axis=0) + 1).all()
    exact = ground_state(grid_graph((12, 20)), result.labels == 1, alpha=alpha, beta=beta, q=q)
    assert result.energies[0] / exact.energy == pytest.approx(1, rel=1e-4)


def test_equal_heights_let_a_small_component_stay_small():
    graph, start = as_graph(grid_graph(100)), np.repeat([1, 2], [20, 80])
    swollen = finish(rearrange(graph, start, alpha=0.1))
    assert (swollen.labels == 1).sum() > 35
    fixed = np.ones(100, bool)
    level = finish(rearrange(graph, start, fixed, alpha=0.1, equal_heights=True))
    first, second = level.ground_states
    assert first[:20].mean() == pytest.approx(second[20:].mean(), rel=1e-2)


def test_each_ground_state_keeps_its_mass():
    graph, start = as_graph(grid_graph(30)), np.repeat([1, 2], 15)
    result = finish(rearrange(graph, start, alpha=0.1, masses=[1, 3]))
    np.testing.assert_allclose(result.ground_states.sum(axis=1), [1, 3])


@settings(max_examples=40, deadline=None, derandomize=True)
@given(seed=st.integers(0, 999), size=st.integers(1, 2500))
def test_free_vertices_go_to_the_highest_and_a_tie_keeps_the_label(seed, size):
    random = np.random.default_rng(seed)
    values, free = random.integers(3, size=(3, size)).astype(float), random.random(size) < 0.8
    start = random.integers(1, 4, size, np.int32)
    labels, moves = start.copy(), free & (in_own_row(values, start) < values.max(axis=0))
    assert reassign(values, free, labels) == moves.sum()
    np.testing.assert_array_equal(labels, np.where(moves, values.argmax(axis=0) + 1, start))


@pytest.mark.parametrize("solver", ["auto", "primal-dual"])
@pytest.mark.parametrize(("alpha", "q"), [(0.05, 2), (1e-3, 1)])
def test_an_island_does_not_drain_its_component(solver, alpha, q):
    graph = as_graph(sparse.block_diag([grid_graph(40), grid_graph(3), grid_graph(1)]))
    start = np.repeat([1, 2, 1, 2], [14, 26, 3, 1])
    result = finish(rearrange(graph, start, alpha=alpha, q=q, solver=solver))
    assert result.converged
    assert 16 <= (result.labels[:40] == 1).sum() <= 24
    assert result.labels[40:].tolist() == [1, 1, 1, 2]


def test_an_emptied_component_is_reported():
    start = np.repeat([1, 3, 2], [10, 1, 10])
    graph, masses = as_graph(grid_graph(21)), np.array([1, 1, 1e-3])
    result = finish(rearrange(graph, start, alpha=0.1, masses=masses))
    heights = in_own_row(result.ground_states, result.labels)
    assert representatives(heights, result.labels, 3).tolist() == [0, 20, -1]


def test_running_out_of_rounds_is_reported():
    start = np.repeat([1, 2], [5, 95])
    result = finish(rearrange(as_graph(grid_graph(100)), start, alpha=0.1, max_iter=2))
    assert not result.converged
    assert len(result.objective) == 2


def test_confidence_is_the_lead_over_the_best_rival():
    states = np.array([[4.0, 1, 0, 1, 1], [1, 2, 0, 3, 0]])
    labels = np.array([1, 2, 1, 1, 0], np.int32)
    assert confidence(states, labels).tolist() == [0.75, 0.5, 0, 0, 0]


@pytest.mark.parametrize(("alpha", "q"), [(0.1, 2), (1e-5, 1)])
def test_a_local_part_saves_products_and_changes_nothing(alpha, q):
    lattice = grid_graph((40, 40))
    distant = 1e-3 * sparse.random_array((1600, 1600), density=0.003, random_state=0)
    plain, helped = (MatrixFree(as_graph(lattice + distant + distant.T).to_sparse()) for _ in "ab")
    helped.local = as_graph(lattice)
    start = 1 + (np.arange(1600) > 600)
    slow, fast = (
        finish(rearrange(graph, start, alpha=alpha, q=q, max_iter=1)) for graph in (plain, helped)
    )
    assert helped.products < plain.products / 2
    np.testing.assert_allclose(fast.energies, slow.energies, rtol=1e-4)
