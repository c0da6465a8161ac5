import numpy as np
import pytest
from sklearn.datasets import make_moons
from sklearn.exceptions import ConvergenceWarning
from sklearn.metrics import adjusted_rand_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.utils.estimator_checks import parametrize_with_checks

from napari_beltrami import BeltramiClustering, grid_graph, knn_graph

POINTS, TRUTH = make_moons(300, noise=0.06, random_state=0)


@parametrize_with_checks([BeltramiClustering()])
def test_estimator_checks(estimator, check):
    check(estimator)


@pytest.mark.parametrize(
    ("options", "data"),
    [
        ({}, POINTS),
        ({"affinity": "gaussian", "sigma": 0.15}, POINTS),
        ({"affinity": "precomputed"}, knn_graph(POINTS)),
    ],
)
def test_each_affinity_separates_two_moons(options, data):
    model = BeltramiClustering(**options).fit(data)
    assert adjusted_rand_score(TRUTH, model.labels_) > 0.98
    assert (model.ground_states_.argmax(axis=1) == model.labels_).all()


@pytest.mark.parametrize("cluster", [0, 1])
def test_one_seed_names_the_clusters_through_a_pipeline(cluster):
    seeds = np.where(np.arange(300) == 0, cluster, -1)
    pipeline = make_pipeline(StandardScaler(), BeltramiClustering())
    labels = pipeline.fit_predict(POINTS, beltramiclustering__seeds=seeds)
    assert ((labels == cluster) == (TRUTH[0] == TRUTH)).mean() > 0.99
    assert labels[pipeline[-1].representatives_].tolist() == [0, 1]


def test_seeds_must_name_a_cluster():
    with pytest.raises(ValueError, match="from 0 to 1"):
        BeltramiClustering().fit(POINTS, seeds=TRUTH + 1)


def test_stopping_early_warns():
    with pytest.warns(ConvergenceWarning, match="max_iter=1"):
        BeltramiClustering(affinity="precomputed", init="random", max_iter=1).fit(grid_graph(50))
