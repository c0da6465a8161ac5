import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import sparse
from scipy.spatial.distance import cdist

from napari_beltrami import domain_graph, gaussian_graph, grid_graph, knn_graph

POINTS = np.random.default_rng(0).normal(size=(60, 3))


@settings(max_examples=40, deadline=None, derandomize=True)
@given(st.lists(st.tuples(st.integers(1, 4), st.booleans()), min_size=1, max_size=4))
def test_a_grid_joins_the_points_one_step_apart(axes):
    shape, periodic = zip(*axes, strict=True)
    places = np.indices(shape).reshape(len(shape), -1).T
    steps = abs(places[:, None] - places)
    steps = np.where(periodic, np.minimum(steps, shape - steps), steps)
    expected = steps.sum(axis=2) == 1
    np.testing.assert_array_equal(grid_graph(shape, periodic=periodic).toarray(), expected)


def test_a_domain_has_dirichlet_vertices_off_its_mask():
    adjacency, dirichlet = domain_graph([[0, 255, 0], [0, 255, 255]])
    assert (adjacency != grid_graph((2, 3))).nnz == 0
    assert dirichlet.tolist() == [True, False, True, True, False, False]


def test_gaussian_weights_follow_the_formula_even_for_repeated_points():
    points = np.concatenate([POINTS, POINTS[:2]])
    expected = np.exp(-cdist(points, points, "sqeuclidean") / 0.7**2) - np.eye(62)
    np.testing.assert_allclose(gaussian_graph(points, sigma=0.7).toarray(), expected, atol=1e-8)


def test_knn_weights_follow_the_formula():
    distances = cdist(POINTS, POINTS)
    reach = np.sort(distances)[:, [5]]
    directed = np.exp(-2 * (distances / reach) ** 2) * (distances <= reach) - np.eye(60)
    np.testing.assert_allclose(knn_graph(POINTS, 5).toarray(), np.maximum(directed, directed.T))


@pytest.mark.parametrize("same", [POINTS * 1e-200, POINTS + 1e6, sparse.csr_matrix(POINTS)])
def test_knn_ignores_units_offsets_and_storage(same):
    np.testing.assert_allclose(knn_graph(same).toarray(), knn_graph(POINTS).toarray(), atol=1e-8)


@pytest.mark.parametrize("size", [1, 2, 4])
def test_few_identical_points_are_all_joined(size):
    np.testing.assert_array_equal(knn_graph(np.ones((size, 2))).toarray(), 1 - np.eye(size))


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: grid_graph((3, 0)), "at least 1"),
        (lambda: grid_graph(2.5), "whole number"),
        (lambda: grid_graph(()), "at least one axis"),
        (lambda: grid_graph((3, 3), periodic=[True] * 3), "each of the 2 axes"),
        (lambda: domain_graph(np.zeros((3, 3))), "False everywhere"),
        (lambda: knn_graph(np.arange(5)), "one row a point"),
        (lambda: knn_graph([["a"]]), "real numbers"),
        (lambda: knn_graph([[0, 0], [np.inf, -np.inf]]), "Point 1"),
        (lambda: knn_graph(POINTS, 0), "n_neighbors"),
        (lambda: gaussian_graph(POINTS, sigma=-1), "sigma"),
    ],
)
def test_bad_arguments_are_named(build, message):
    with pytest.raises(ValueError, match=message):
        build()
