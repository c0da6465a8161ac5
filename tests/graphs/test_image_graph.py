from itertools import combinations

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.sparse.csgraph import connected_components

from napari_beltrami.graphs.image_graph import ImageGraph, add_lattice_degrees
from napari_beltrami.graphs.landmarks import LandmarkEdges, Landmarks
from napari_beltrami.graphs.shuffle import ShuffledEdges

P, EPSILON, LAMBDA = 0.3, 0.05, 15.0
VOXEL = (2.0, 1.0, 1.5)
shapes = st.tuples(st.integers(1, 3), st.integers(1, 5), st.integers(1, 6))


def build(shape, n_channels, sampling, seed):
    """The graph, its image, and how often each pair of pixels was sampled."""
    rng = np.random.default_rng(seed)
    image = rng.random((n_channels, *shape))
    valid = rng.random(shape) < 0.8
    valid.flat[0] = True
    features = (image * np.sqrt(LAMBDA / EPSILON)).astype(np.float32)
    flat = features.reshape(n_channels, -1)
    sampled, edges = np.zeros((valid.size, valid.size)), None
    if sampling == "shuffle":
        edges = ShuffledEdges(flat, valid.ravel(), P / EPSILON, 6, rng)
        for first, second, _ in edges.pairs():
            np.add.at(sampled, (first, second), 1)
    elif sampling == "landmarks":
        pixels = rng.permutation(np.flatnonzero(valid))[:3]
        shares = rng.random(len(pixels))
        marks = Landmarks(flat[:, pixels].T.copy(), np.float32(shares * P / EPSILON), pixels)
        edges = LandmarkEdges(flat, valid.ravel(), marks)
        sampled[:, pixels] = shares
    return ImageGraph(features, valid, VOXEL, P, EPSILON, edges), image, sampled + sampled.T


def equation_41(image, valid, sampled):
    points = np.argwhere(valid)
    weights = np.zeros((len(points), len(points)))
    for (a, i), (b, j) in combinations(enumerate(map(tuple, points)), 2):
        similar = P / (EPSILON + LAMBDA * np.sum((image[:, *i] - image[:, *j]) ** 2))
        weight = similar * sampled[tuple(np.ravel_multi_index(v, valid.shape) for v in (i, j))]
        step = np.abs(np.subtract(i, j))
        if step.sum() == 1:
            weight += (similar + 1 - P) / VOXEL[step.argmax()] ** 2
        weights[a, b] = weights[b, a] = weight
    return weights


@pytest.mark.parametrize("sampling", ["shuffle", "landmarks", None])
@settings(max_examples=25, deadline=None, derandomize=True)
@given(shape=shapes, n_channels=st.integers(2, 5), seed=st.integers(0, 999))
def test_the_matrix_free_graph_is_equation_41(sampling, shape, n_channels, seed):
    graph, image, sampled = build(shape, n_channels, sampling, seed)
    expected = equation_41(image, graph.valid, sampled)
    values = np.random.default_rng(seed).random((2, graph.n_vertices))
    laplacian = np.diag(expected.sum(axis=1)) - expected

    np.testing.assert_allclose(graph.to_sparse().toarray(), expected, rtol=1e-5)
    np.testing.assert_allclose(graph.degrees, expected.sum(axis=1), rtol=1e-5, atol=1e-6)
    np.testing.assert_allclose(graph.laplacian(values), values @ laplacian, atol=1e-4)
    assert graph.pieces.max() + 1 == connected_components(expected)[0]


@pytest.mark.parametrize("size", [7, 50, 20_000])
def test_shuffling_gives_every_pixel_the_same_number_of_distinct_partners(size):
    features, valid = np.zeros((1, size), np.float32), np.ones(size, bool)
    edges = ShuffledEdges(features, valid, 1.0, 80, np.random.default_rng(0))
    pairs = np.concatenate([np.sort([a, b], axis=0) for a, b, _ in edges.pairs()], axis=1)
    partners = min(80, 2 * ((size - 1) // 2))

    assert len(np.unique(pairs[0] * size + pairs[1])) == size * partners // 2
    np.testing.assert_array_equal(edges.degrees(), partners)
    assert np.mean(pairs[1] - pairs[0]) > size / 4


@settings(max_examples=30, deadline=None, derandomize=True, database=None)
@given(shape=shapes, cut=st.integers(0, 30))
def test_lattice_degrees_add_up_alike_in_parts(shape, cut):
    features = np.random.default_rng(cut).random((1, *shape), np.float32)
    graph = ImageGraph(features, np.ones(shape, bool), VOXEL, P, EPSILON, None)
    whole, in_parts = np.zeros((2, features.size), np.float32)
    add_lattice_degrees(graph.lattice, graph.offsets, whole)
    for part in slice(cut), slice(cut, None):
        add_lattice_degrees(graph.lattice, graph.offsets, in_parts, part)
    assert np.array_equal(whole, in_parts)
    np.testing.assert_allclose(whole, graph.to_sparse().sum(axis=1), rtol=1e-5)
