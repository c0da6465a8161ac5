import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import sparse

from napari_beltrami.graphs.sparse_graph import as_graph

PATH = np.array([[0, 2, 0], [2, 0, 1], [0, 1, 0]])


@settings(max_examples=25, deadline=None, derandomize=True)
@given(size=st.integers(1, 30), rows=st.integers(1, 9), seed=st.integers(0, 1000))
def test_laplacian_is_degrees_less_weights(size, rows, seed):
    random = np.random.default_rng(seed)
    weights = random.random((size, size)) * (random.random((size, size)) < 0.2)
    weights += weights.T
    values = random.normal(size=(rows, size))
    expected = values * weights.sum(axis=1) - values @ weights
    np.testing.assert_allclose(as_graph(weights).laplacian(values), expected, atol=1e-12)


@pytest.mark.parametrize(
    "convert",
    [
        np.ndarray.tolist,
        sparse.csr_matrix,
        sparse.coo_array,
        sparse.lil_matrix,
        sparse.dia_array,
        sparse.dok_array,
        lambda weights: weights.astype(np.uint8),
        lambda weights: weights.astype(np.float16),
        lambda weights: weights.astype(">f4"),
        lambda weights: weights + 5 * np.eye(3),
    ],
)
def test_every_form_of_a_matrix_gives_the_same_graph(convert):
    np.testing.assert_array_equal(as_graph(convert(PATH)).to_sparse().toarray(), PATH)


def test_stored_zeros_join_nothing_and_the_input_is_untouched():
    matrix = sparse.csr_array(PATH.astype(float))
    matrix.data[:2] = 0
    assert as_graph(matrix).pieces.tolist() == [0, 1, 1]
    assert matrix.nnz == 4


def test_rounding_is_not_asymmetry():
    matrix = as_graph(PATH + 1e-7 * np.triu(PATH)).to_sparse()
    assert (matrix != matrix.T).nnz == 0


@pytest.mark.parametrize(
    ("weights", "message"),
    [
        (np.triu(PATH), r"symmetric, but W\[0, 1\] is 2 and W\[1, 0\] is 0"),
        (1e-30 * np.triu(PATH), "symmetric"),
        (-PATH, r"non-negative, but W\[0, 1\] is -2"),
        (np.where(PATH == 1, np.nan, PATH), r"finite, but W\[1, 2\] is nan"),
        (np.where(PATH == 1, np.inf, PATH), "finite"),
        (1j * PATH, "real numbers"),
        (np.ones((5, 2)), r"\(5, 2\).*knn_graph"),
        (np.ones((0, 0)), "not empty"),
    ],
)
def test_bad_weights_are_named(weights, message):
    for form in (np.asarray, sparse.csr_array):
        with pytest.raises(ValueError, match=message):
            as_graph(form(weights))
