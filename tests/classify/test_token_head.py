"""The regressions on tokens, against their plain formulas."""

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

from napari_beltrami.classify.pretrained.token_head import (
    TokenSpace,
    by_token,
    fit_examples,
    linear,
    on_cells,
)
from napari_beltrami.features.dinov2.tokens import Tokens
from napari_beltrami.features.dinov2.transformer import DEPTH, WIDTH

RNG = np.random.default_rng(0)
ROWS = (RNG.normal(3, 1, (900, DEPTH)) * RNG.uniform(0.5, 4, DEPTH)).astype(np.float32)
POSITIONAL = np.linalg.qr(RNG.normal(size=(2, WIDTH, 3)))[0].swapaxes(1, 2).astype(np.float32)
SPACE = TokenSpace([(ROWS, 1.0)], POSITIONAL)
quick = settings(max_examples=10, deadline=None, derandomize=True, database=None)


@quick
@given(st.integers(3, 90), st.floats(0.5, 20))
def test_the_fit_to_examples_is_ridge_regression_with_classes_alike(count, penalty):
    shares = np.eye(2, dtype=np.float32)[(np.arange(count) % 3 == 0).astype(int)]
    fitted = fit_examples(SPACE, ROWS[:count], shares, (0.7, 0.3), penalty)
    rows = SPACE.standardised(ROWS) * np.repeat(np.sqrt([0.7, 0.3]), WIDTH)
    design = np.column_stack([rows, np.ones(len(rows))])
    weighted = design[:count].T * (shares @ (count / 2 / shares.sum(axis=0)))
    matrix = weighted @ design[:count] + np.diag([penalty] * DEPTH + [0])
    expected = design @ np.linalg.solve(matrix, weighted @ shares)
    np.testing.assert_allclose(linear(ROWS, *fitted), expected, atol=1e-4)


def test_the_fit_to_all_tokens_is_ridge_regression_and_ignores_position():
    targets = RNG.normal(size=(len(ROWS), 2))
    targets -= targets.mean(axis=0)
    found = SPACE.for_tokens(SPACE.regression(targets.T @ ROWS / len(ROWS), 0.01), np.zeros(2))
    rows = SPACE.standardised(ROWS).astype(float)
    matrix = rows.T @ rows + 0.01 * len(rows) * np.eye(DEPTH)
    expected = rows @ np.linalg.solve(matrix, rows.T @ targets)
    np.testing.assert_allclose(linear(ROWS, *found), expected, atol=1e-4)
    np.testing.assert_allclose(
        linear(ROWS + 5 * POSITIONAL[:, 0].ravel(), *found), expected, atol=1e-4
    )


@quick
@given(st.tuples(*[st.integers(1, 5)] * 4))
def test_four_cells_make_a_token_and_back(sides):
    count, depth, height, width = sides
    planes = RNG.random((count, depth, 2 * height, 2 * width))
    grouped = by_token(planes)
    assert (grouped[-1, 0] == planes[0, -1, -2:, -2:].ravel()).all()
    tokens = Tokens(np.empty((depth, height, width, 0)), (1, 4, 4))
    assert (on_cells(grouped.reshape(len(grouped), -1), tokens) == planes).all()
