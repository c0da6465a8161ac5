import cvxpy as cp
import numpy as np
import pytest
from scipy import linalg

from napari_beltrami.graphs.lattices import grid_graph
from napari_beltrami.solver.ground_states import ground_state

SOLVERS = ["auto", "primal-dual"]


def conic_minimum(weights, inside, alpha, beta, q):
    """Solve (12) with cvxpy, in units where the heights and the energy are near 1."""
    size = len(weights)
    slope = beta / size
    unit = min(slope, slope**2)
    heights, areas = cp.Variable(size, nonneg=True), cp.Variable(size)
    constraints = [cp.sum(heights) == size]
    for vertex, row in enumerate(weights):
        near = np.flatnonzero(row)
        gradient = cp.multiply(np.sqrt(row[near]), heights[vertex] - heights[near])
        if slope < 1:
            area = cp.quad_over_lin(gradient, 2 + unit * areas[vertex])
        else:
            area = cp.norm(cp.hstack([gradient, np.array([1 / slope])])) - 1 / slope
        constraints.append(area <= areas[vertex])
    spill = cp.sum(heights[~inside]) if q == 1 else cp.sum_squares(heights[~inside])
    objective = cp.Minimize(cp.sum(areas) + alpha / (q * size**q * unit) * spill)
    return unit * cp.Problem(objective, constraints).solve(solver="CLARABEL")


@pytest.mark.parametrize("q", [1, 2])
@pytest.mark.parametrize("beta", [1e-3, 1, 30, 1e4])
@pytest.mark.parametrize(("seed", "strength"), [(0, 0.2), (1, 1), (2, 20)])
def test_both_solvers_reach_the_conic_minimum(irregular, naive_energy, seed, strength, beta, q):
    weights, points = irregular(seed)
    inside = (points[:, 0] < 0.45) ^ (points[:, 1] < 0.05)
    alpha = strength * min(beta / 40, (beta / 40) ** 2) * 40**q
    minimum = conic_minimum(weights, inside, alpha, beta, q)
    for solver in SOLVERS:
        state = ground_state(weights, inside, alpha=alpha, beta=beta, q=q, solver=solver)
        assert state.converged
        assert state.values.min() >= 0
        assert state.values.sum() == pytest.approx(1)
        assert state.energy / minimum == pytest.approx(1, rel=1e-4)
        recomputed = naive_energy(weights, state.values, inside, alpha, beta, q)
        assert state.energy / recomputed == pytest.approx(1, rel=1e-6)


@pytest.mark.parametrize("q", [1, 2])
@pytest.mark.parametrize("beta", [1, 3000])
def test_solvers_agree_on_a_lattice(q, beta):
    inside = np.hypot(*(np.indices((24, 24)) - 9.0)).ravel() < 7
    options = {"alpha": 0.1 * min(beta, beta**2 / 200) / 200 ** (1 - q), "beta": beta, "q": q}
    fast, slow = (ground_state(grid_graph((24, 24)), inside, solver=s, **options) for s in SOLVERS)
    assert fast.energy / slow.energy == pytest.approx(1, rel=1e-4)


def test_a_stiff_penalty_on_a_line_gives_a_parabola():
    position = np.arange(401)
    parabola = position * (400.0 - position)
    state = ground_state(grid_graph(401), parabola > 0, alpha=1e9)
    np.testing.assert_allclose(state.values, parabola / parabola.sum(), atol=1e-7)


def test_a_weak_link_is_crossed():
    """The far clique is nearly free to fill, although the first steps gain almost nothing."""
    weights = linalg.block_diag(np.ones((10, 10)), np.ones((10, 10)))
    weights[9, 10] = weights[10, 9] = 1e-7
    state = ground_state(weights, np.arange(20) > 0, alpha=1e-3)
    assert state.values[10:].sum() > 0.99


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize("q", [1, 2])
class TestDegenerateSets:
    weights = linalg.block_diag(grid_graph(5).toarray(), grid_graph(4).toarray(), 0)

    def test_an_enclosed_piece_takes_all_the_mass_for_nothing(self, solver, q):
        inside = np.isin(np.arange(10), [0, 5, 6, 7, 8])
        state = ground_state(self.weights, inside, alpha=1, q=q, solver=solver)
        assert state.energy == 0
        np.testing.assert_allclose(state.values, [0] * 5 + [0.25] * 4 + [0])

    def test_an_empty_set_gives_a_flat_state(self, solver, q):
        state = ground_state(self.weights, np.zeros(10, bool), alpha=3, q=q, solver=solver)
        assert state.converged
        assert state.energy == pytest.approx(3 if q == 1 else 0.15)

    @pytest.mark.parametrize("alpha", [1e-3, 1])
    def test_mass_moves_between_separate_pieces(self, solver, q, alpha):
        inside = np.isin(np.arange(10), [0, 1, 5, 6, 7])
        state = ground_state(self.weights, inside, alpha=alpha, q=q, solver=solver)
        connected = self.weights + 1e-12 * (1 - np.eye(10))
        assert state.energy == pytest.approx(conic_minimum(connected, inside, alpha, 1, q), 1e-4)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"inside": [True]}, "each of the 3 vertices"),
        ({"inside": [0, 1, 2]}, "True or False"),
        ({"alpha": 0}, "alpha must be a positive"),
        ({"beta": np.nan}, "beta must be a positive"),
        ({"q": 3}, "q must be 1 or 2"),
        ({"solver": "cg"}, "'auto' or 'primal-dual'"),
    ],
)
def test_bad_arguments_are_named(options, message):
    with pytest.raises(ValueError, match=message):
        ground_state(grid_graph(3), **{"inside": [1, 0, 0], "alpha": 1, **options})
