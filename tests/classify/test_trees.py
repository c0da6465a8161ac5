import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st
from sklearn.ensemble import ExtraTreesClassifier

from napari_beltrami.classify.filters.trees import add_tree_votes

quick = settings(max_examples=25, deadline=None, derandomize=True)
seeds = st.integers(0, 999)


def forest(examples, classes, queries, keys, members=None):
    votes = np.zeros((classes.max() + 1, queries.shape[1]), np.float32)
    for key in keys:
        own = np.arange(len(classes)) if members is None else members.copy()
        add_tree_votes(examples, classes, own, queries, key, votes)
    return votes / len(keys)


@quick
@given(seeds, st.integers(1, 9), st.integers(1, 60))
def test_a_tree_gives_each_leaf_the_shares_of_its_examples(seed, n_features, count):
    """So the votes on the examples themselves add up to the sizes of the classes."""
    rng = np.random.default_rng(seed)
    examples, classes = rng.random((n_features, count), np.float32), rng.integers(3, size=count)
    votes = forest(examples, classes, examples, [seed])
    np.testing.assert_allclose(votes.sum(axis=0), 1, atol=1e-6)
    np.testing.assert_allclose(votes.sum(axis=1), np.bincount(classes), atol=1e-4)
    assert votes[classes, np.arange(count)].min() > 0.33  # a mixed leaf has at most three


@quick
@given(seeds)
def test_a_vote_does_not_depend_on_the_other_queries(seed):
    rng = np.random.default_rng(seed)
    examples, queries = rng.random((2, 4, 50), np.float32)
    classes, some = np.arange(50) % 3, rng.permutation(50)[:7]
    alone = forest(examples, classes, queries.take(some, axis=1), [seed])
    np.testing.assert_array_equal(alone, forest(examples, classes, queries, [seed])[:, some])


def test_only_the_members_count_and_equal_examples_share_a_leaf():
    examples, classes = np.ones((2, 10), np.float32), np.repeat(range(3), (6, 2, 2))
    votes = forest(examples, classes, examples, [0], members=np.arange(8))
    np.testing.assert_array_equal(votes.T, [[0.75, 0.25, 0]] * 10)


def test_many_trees_vote_as_scikit_learn_s_do():
    rng = np.random.default_rng(0)
    examples, queries = rng.standard_normal((2, 9, 400), np.float32)
    classes = np.digitize(examples[0] + examples[1] + rng.normal(0, 0.3, 400), [-0.7, 0.7])
    peer = ExtraTreesClassifier(100, min_samples_split=4, random_state=0).fit(examples.T, classes)
    found = forest(examples, classes, queries, rng.integers(1 << 62, size=100))
    assert np.abs(found - peer.predict_proba(queries.T).T).mean() < 0.06
