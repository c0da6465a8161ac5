import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from napari_beltrami.core.progress import finish
from napari_beltrami.graphs.sparse_graph import as_graph, edge_arrays
from napari_beltrami.solver.energy import (
    Energy,
    beltrami_energy,
    dirichlet_energy,
    total_variation,
)
from napari_beltrami.solver.primal_dual import add_divergence, add_gradient
from napari_beltrami.solver.surface import expand, measure

quick = settings(max_examples=15, deadline=None, derandomize=True)
seeds = st.integers(0, 10_000)


@quick
@given(seeds)
def test_gradient_and_divergence_are_adjoint_for_fields_without_symmetry(irregular, seed):
    graph = as_graph(irregular(seed)[0])
    matrix = graph.to_sparse()
    edges = (*edge_arrays(matrix), np.sqrt(matrix.data))
    random = np.random.default_rng(seed)
    values, field = random.normal(size=40), random.normal(size=matrix.nnz)
    gradient, divergence, composed = np.zeros(matrix.nnz), np.zeros(40), np.zeros(40)
    for vertex in range(40):
        add_gradient(edges, vertex, values, 1.0, gradient)
        add_divergence(edges, vertex, field, 1.0, divergence)
        add_divergence(edges, vertex, gradient, 1.0, composed)
    assert gradient @ field == pytest.approx(values @ divergence)
    np.testing.assert_allclose(composed, 2 * graph.laplacian(values[None])[0], atol=1e-10)


@quick
@given(seeds)
def test_beta_leads_from_the_dirichlet_energy_to_total_variation(irregular, seed):
    weights, points = irregular(seed)
    values = points[:, 1]
    slopes = (weights * (values[:, None] - values) ** 2).sum(axis=1)
    assert dirichlet_energy(weights, values) == pytest.approx(slopes.sum() / 2)
    assert total_variation(weights, values) == pytest.approx(np.sqrt(slopes).sum())
    assert beltrami_energy(weights, values) == pytest.approx((np.sqrt(1 + slopes) - 1).sum())
    assert beltrami_energy(weights, values, beta=1e-9) * 1e18 == pytest.approx(slopes.sum() / 2)
    assert beltrami_energy(weights, values, beta=1e9) / 1e9 == pytest.approx(np.sqrt(slopes).sum())


@quick
@given(seeds)
def test_expansion_matches_finite_differences(irregular, seed):
    weights, points = irregular(seed)
    energy = Energy(as_graph(weights), 1.0, 5.0, 2)
    values, direction = points[None, :, 0], points[None, :, 1] * 1e-5
    surfaces = [finish(measure(energy, values + t * direction, True)) for t in (-1, 0, 1)]
    below, here, above = (finish(expand(energy, surface, np.zeros(1))) for surface in surfaces)
    rise = (surfaces[2].areas - surfaces[0].areas) / 2
    assert rise[0] == pytest.approx(2 * 5.0**2 * np.vdot(here.gradient, direction), rel=1e-5)
    bend = (above.gradient - below.gradient) / 2
    np.testing.assert_allclose(here.product(direction, np.array([0])), bend, atol=1e-10)


def test_an_offset_costs_no_precision(irregular):
    weights, points = irregular(0)
    expected = total_variation(weights, points[:, 0])
    assert total_variation(weights, points[:, 0] + 1e8) == pytest.approx(expected)


def test_values_must_be_finite():
    with pytest.raises(ValueError, match="finite"):
        dirichlet_energy(np.ones((2, 2)), [0, np.nan])
