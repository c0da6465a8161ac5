import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from napari_beltrami.graphs.coarsening import (
    can_coarsen,
    coarsened,
    enlarged,
    misses_line,
    thinned,
)
from napari_beltrami.graphs.image_graph import ImageGraph, add_lattice_degrees
from napari_beltrami.graphs.landmarks import LandmarkEdges, Landmarks

sides = st.integers(2, 21)
seeded = settings(max_examples=30, deadline=None, derandomize=True, database=None)


def graph_of(image, valid=None, pixels=(0,)):
    features = np.float32(image).reshape(1, -1, *image.shape[-2:])
    valid = np.ones(features.shape[1:], bool) if valid is None else valid[None]
    flat, pixels = features.reshape(1, -1), np.array(pixels)
    marks = Landmarks(flat[:, pixels].T.copy(), np.ones(len(pixels), np.float32), pixels)
    edges = LandmarkEdges(flat, valid.ravel(), marks)
    return ImageGraph(features, valid, (1.0, 1.0, 1.0), 1.0, 1.0, edges)


@seeded
@given(height=sides, width=sides, seed=st.integers(0, 999))
def test_a_coarse_edge_is_half_of_two_fine_ones_in_series(height, width, seed):
    rng = np.random.default_rng(seed)
    valid = rng.random((height, width)) < 0.8
    graph = graph_of(3 * rng.random((height, width)), valid, [height * width - 1])
    coarse = coarsened(graph)

    fine = np.pad(graph.lattice.reshape(2, height, width), [(0, 0), (0, 1), (0, 1)])
    firsts = fine[:, :-1:2, :-1:2]
    seconds = np.array([fine[0, 1::2, :-1:2], fine[1, :-1:2, 1::2]])
    with np.errstate(divide="ignore"):
        expected = 0.5 / (1 / firsts + 1 / seconds)
    np.testing.assert_allclose(coarse.lattice, expected.reshape(2, -1), rtol=1e-4)
    assert coarse.nonlocal_edges.landmarks.pixels.tolist() == [coarse.valid.size - 1]


@seeded
@given(height=sides, width=sides, seed=st.integers(0, 999))
def test_enlarging_keeps_the_coarse_values_and_their_range(height, width, seed):
    rng = np.random.default_rng(seed)
    graph = graph_of(3 * rng.random((height, width)))
    values = thinned(1 + rng.random((3, height * width), np.float32), graph)
    fine = enlarged(values, graph)
    assert np.array_equal(thinned(fine, graph), values)
    assert fine.min() > values.min() - 1e-5 and fine.max() < values.max() + 1e-5


def test_a_smooth_value_has_the_same_laplacian_on_both_graphs():
    graph = graph_of(np.zeros((20, 20)))
    coarse = coarsened(graph)
    graph.nonlocal_edges = coarse.nonlocal_edges = None
    bowl = np.square(np.indices((20, 20)) - 7.0).sum(axis=0).reshape(1, -1)
    for found in thinned(graph.laplacian(bowl), graph), coarse.laplacian(thinned(bowl, graph)):
        np.testing.assert_allclose(found.reshape(10, 10)[1:-1, 1:-1], -4, rtol=1e-4)


@pytest.mark.parametrize("border", [7, 8])
def test_no_value_is_carried_across_a_border(border):
    inside = (np.indices((17, 18)) < border).all(axis=0)
    graph = graph_of(100 * inside)
    values = np.float32(inside).reshape(1, -1)
    np.testing.assert_allclose(enlarged(thinned(values, graph), graph), values, atol=1e-3)


def test_volumes_narrow_images_and_masks_that_thinning_would_empty_stay_fine():
    odd_rows = np.indices((20, 20))[0] % 2 == 1
    assert can_coarsen(graph_of(np.zeros((20, 20))))
    assert not can_coarsen(graph_of(np.zeros((20, 20)), odd_rows))
    assert not can_coarsen(graph_of(np.zeros((3, 200))))
    assert not can_coarsen(graph_of(np.zeros((2, 20, 20))))


@seeded
@given(height=sides, width=sides, cut=st.integers(0, 30))
def test_degrees_add_up_alike_in_parts(height, width, cut):
    graph = graph_of(np.random.default_rng(cut).random((height, width)))
    whole, in_parts = np.zeros((2, height * width), np.float32)
    add_lattice_degrees(graph.lattice, graph.offsets, whole)
    for part in slice(cut), slice(cut, None):
        add_lattice_degrees(graph.lattice, graph.offsets, in_parts, part)
    assert np.array_equal(whole, in_parts)
    graph.nonlocal_edges = None
    np.testing.assert_allclose(whole, graph.to_sparse().sum(axis=1), rtol=1e-5)


@seeded
@given(height=sides, width=sides, length=st.integers(1, 9), seed=st.integers(0, 999))
def test_a_line_is_missed_if_it_is_long_and_lies_between_coarse_pixels(height, width, length, seed):
    rng = np.random.default_rng(seed)
    labels = np.ones((height, width), np.uint8)
    row, start = rng.integers(height), rng.integers(width)
    labels[row, start : start + rng.integers(2, 12)] = 2
    drawn = np.count_nonzero(labels == 2)
    expected = row % 2 == 1 and row < height - 1 and drawn >= length

    assert misses_line(labels[None], length) == expected
    assert misses_line(labels.T[None], length) == expected
