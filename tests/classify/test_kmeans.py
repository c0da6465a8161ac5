import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.cluster.vq import kmeans2
from scipy.spatial.distance import cdist

from napari_beltrami.classify.kmeans import k_means, refined, squared_distances

CORNERS = np.float32([[0, 0], [100, 0], [0, 100]])
quick = settings(max_examples=25, deadline=None, derandomize=True)
seeds = st.integers(0, 999)


def around_corners(rng):
    owners = np.repeat(range(3), (200, 50, 20))
    return np.float32(CORNERS[owners] + rng.normal(0, 0.3, (len(owners), 2))).T, owners


@quick
@given(seeds, st.integers(1, 9))
def test_distances_are_scipy_s_and_never_negative(seed, n_features):
    points = np.random.default_rng(seed).standard_normal((n_features, 40), np.float32)
    found = squared_distances(points[:, :5].T, points)
    np.testing.assert_allclose(found, cdist(points[:, :5].T, points.T, "sqeuclidean"), atol=1e-4)
    assert found.min() >= 0


def test_the_rounds_are_lloyd_s():
    points = np.random.default_rng(0).standard_normal((3, 100), np.float32)
    start = points[:, :4].T.copy()
    centres, clusters, total = refined(points, start, 5)
    np.testing.assert_allclose(centres, kmeans2(points.T, start, 5, minit="matrix")[0], atol=1e-5)
    distances = cdist(centres, points.T, "sqeuclidean")
    np.testing.assert_array_equal(clusters, distances.argmin(axis=0))
    assert total == pytest.approx(distances.min(axis=0).sum(), rel=1e-4)
    np.testing.assert_array_equal(start, points[:, :4].T)


@quick
@given(seeds, st.integers(1, 6))
def test_no_round_raises_the_summed_distance(seed, count):
    points = np.random.default_rng(seed).standard_normal((2, 80), np.float32)
    totals = [k_means(points, count, np.random.default_rng(seed), n)[2] for n in range(5)]
    assert np.diff(totals).max() < 1e-3


@pytest.mark.parametrize("seed", range(3))
def test_distant_groups_of_unequal_size_are_found(seed):
    points, owners = around_corners(rng := np.random.default_rng(seed))
    centres, clusters, _ = k_means(points, 3, rng, 4)
    np.testing.assert_allclose(centres[clusters], CORNERS[owners], atol=0.3)


def test_fixed_centres_come_first_and_stay():
    points, owners = around_corners(rng := np.random.default_rng(0))
    fixed = CORNERS[:2] + 0.5
    centres, clusters, _ = k_means(points, 3, rng, 4, fixed)
    np.testing.assert_array_equal(centres[:2], fixed)
    np.testing.assert_array_equal(clusters, owners)


def test_more_clusters_than_distinct_points_leave_some_empty():
    centres, clusters, total = k_means(np.ones((2, 9), np.float32), 3, np.random.default_rng(0), 4)
    assert (centres == 1).all() and not clusters.any() and total == 0
