import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import linalg, sparse
from sklearn.datasets import make_blobs
from sklearn.metrics import adjusted_rand_score

from napari_beltrami import grid_graph, knn_graph, partition
from napari_beltrami.graphs.sparse_graph import as_graph
from napari_beltrami.solver.spectrum import slowest_modes

STARTS = ["auto", "spread", "spectral", "voronoi", "random"]


@pytest.fixture(scope="module")
def blobs():
    points, truth = make_blobs([90, 60, 70], centers=[[0, 0], [6, 0], [3, 5]], random_state=0)
    return knn_graph(points), truth


@pytest.mark.parametrize("init", STARTS)
@pytest.mark.parametrize("q", [1, 2])
def test_every_start_finds_the_clusters(blobs, init, q):
    graph, truth = blobs
    result = partition(graph, 3, init=init, q=q, n_init=8)
    assert result.converged
    assert adjusted_rand_score(truth, result.labels) > 0.95
    assert (result.labels[result.representatives] == result.label_values).all()
    assert (result.representatives == result.ground_states.argmax(axis=1)).all()


@pytest.mark.parametrize(
    "values",
    [np.array([3, 7, 200]), np.uint8([1, 9, 255]), np.uint64([1, 70_000, 2**64 - 1]), [2.0, 4, 5]],
)
def test_the_seeds_values_come_back(blobs, values):
    graph, truth = blobs
    expected = np.asarray(values)[truth]
    seeds = expected * (np.arange(len(truth)) < 12)
    result = partition(graph, seeds=seeds)
    assert result.label_values.tolist() == list(values)
    assert (result.labels == expected).mean() > 0.98


def test_more_components_than_labels_finds_the_rest(blobs):
    graph, truth = blobs
    seeds = np.zeros_like(truth)
    seeds[np.argmax(truth == 2)] = 2
    result = partition(graph, 3, seeds=seeds)
    assert result.label_values.tolist() == [2, 1, 3]
    assert (result.labels[truth == 2] == 2).mean() > 0.95
    assert adjusted_rand_score(truth, result.labels) > 0.95


def test_a_given_start_is_free_to_move_but_seeds_are_not():
    start = np.repeat([5, 0, 8], [2, 2, 16])
    labels = partition(grid_graph(20), init=start).labels
    assert labels[:9].tolist() + labels[11:].tolist() == [5] * 9 + [8] * 9
    seeds = 5 * (np.arange(20) == 19)
    assert partition(grid_graph(20), init=start, seeds=seeds).labels[19] == 5


def test_restarts_keep_the_lowest_objective():
    torus, options = grid_graph((12, 14), periodic=True), {"init": "voronoi", "q": 1}
    random = np.random.default_rng(0)
    singles = [partition(torus, 5, random_state=random, **options).objective[-1] for _ in range(6)]
    assert min(singles) < max(singles)
    assert partition(torus, 5, n_init=6, **options).objective[-1] == min(singles)


@pytest.mark.parametrize("q", [1, 2])
@pytest.mark.parametrize("scale", [1e-40, 1e-6, 50])
def test_the_default_alpha_follows_the_scale_of_the_weights(blobs, q, scale):
    plain, scaled = (partition(blobs[0] * factor, 3, q=q) for factor in (1, scale))
    assert scaled.alpha / plain.alpha / scale == pytest.approx(1, rel=0.01)
    assert adjusted_rand_score(plain.labels, scaled.labels) == 1


@pytest.mark.parametrize("q", [1, 2])
@pytest.mark.parametrize("beta", [1e-4, 1, 100, 1e4])
def test_the_default_alpha_suits_any_beta(blobs, q, beta):
    result = partition(blobs[0], 3, q=q, beta=beta)
    assert adjusted_rand_score(blobs[1], result.labels) > 0.95


def test_repeated_eigenvalues_are_found():
    torus = as_graph(grid_graph((20, 20), periodic=True))
    spectrum = slowest_modes(torus, np.ones(400, bool), 4)
    assert spectrum.next_eigenvalue == pytest.approx(2 - 2 * np.cos(np.pi / 10), rel=0.02)


def test_separate_pieces_become_the_components():
    result = partition(linalg.block_diag(*(np.ones((n, n)) for n in (30, 5, 12))), 3)
    assert adjusted_rand_score(np.repeat([0, 1, 2], [30, 5, 12]), result.labels) == 1
    assert result.objective[-1] == pytest.approx(0, abs=1e-20)


@pytest.mark.parametrize("seeded", [False, True])
def test_crumbs_do_not_take_a_component(blobs, seeded):
    graph, truth = blobs
    crumbled = sparse.block_diag([graph, grid_graph(2), grid_graph(1), grid_graph(1)])
    seeds = np.pad(truth[:12] + 1, (0, len(truth) - 8)) * seeded
    result = partition(crumbled, 3, seeds=seeds)
    assert adjusted_rand_score(truth, result.labels[:-4]) > 0.95
    assert result.labels.all()
    assert not result.confidence[-4 if seeded else -2 :].any()


@settings(max_examples=150, deadline=None, derandomize=True)
@given(
    size=st.integers(1, 14),
    density=st.sampled_from([0, 0.1, 0.3, 1]),
    seed=st.integers(0, 10_000),
    init=st.sampled_from(STARTS),
    q=st.sampled_from([1, 2]),
    beta=st.sampled_from([0.01, 1, 100]),
)
def test_any_small_graph_gives_a_sound_result(size, density, seed, **options):
    random = np.random.default_rng(seed)
    weights = np.triu(
        random.lognormal(0, 2, (size, size)) * (random.random((size, size)) < density)
    )
    dirichlet = (random.random(size) < 0.2) & (np.arange(size) > 0)
    seeds = random.choice([0, 0, 0, 0, 4, 9], size) * ~dirichlet
    free = int((~dirichlet & (seeds == 0)).sum())
    count = max(1, len(set(seeds) - {0}) + random.integers(0, min(free, 3) + 1))
    result = partition(weights + weights.T, count, seeds=seeds, dirichlet=dirichlet, **options)
    assert result.converged
    assert ((result.labels == 0) == dirichlet).all()
    assert (result.labels == seeds)[seeds > 0].all()
    np.testing.assert_allclose(result.ground_states.sum(axis=1), 1)
    assert ((result.confidence >= 0) & (result.confidence <= 1)).all()
    assert (np.diff(result.objective) <= 1e-10 * result.objective[0]).all()


def test_both_solvers_find_the_same_partition(blobs):
    fast, slow = (partition(blobs[0], 3, solver=name) for name in ("auto", "primal-dual"))
    np.testing.assert_array_equal(fast.labels, slow.labels)
    assert fast.objective[-1] / slow.objective[-1] == pytest.approx(1, rel=1e-4)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({}, "Give n_components"),
        ({"n_components": 5}, "only 4 vertices"),
        ({"n_components": 1.5}, "whole number"),
        ({"n_components": 1, "seeds": [1, 0, 0, 2]}, "2 different labels"),
        ({"seeds": [1, -1, -1, 2]}, "0 for no label, but one is -1"),
        ({"seeds": [1, np.nan, 0, 2]}, "whole numbers"),
        ({"seeds": [[1, 0], [0, 2]]}, "ravel"),
        ({"seeds": list("abcd")}, "must hold numbers"),
        ({"seeds": [1, 0, 0, 2], "dirichlet": [1, 0, 0, 0]}, "Vertex 0 is both"),
        ({"n_components": 2, "dirichlet": [1, 1, 1, 1]}, "only 0 vertices"),
        ({"n_components": 2, "init": "kmeans"}, "init must be"),
        ({"n_components": 2, "max_iter": 0}, "max_iter"),
        ({"n_components": 2, "alpha": -1}, "alpha"),
        ({"n_components": 2, "beta": 1e200}, "beta"),
    ],
)
def test_bad_arguments_are_named(options, message):
    with pytest.raises(ValueError, match=message):
        partition(grid_graph(4), **options)
