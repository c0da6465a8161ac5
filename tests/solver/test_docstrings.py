import doctest
import importlib

import pytest


@pytest.mark.parametrize(
    "name", ["graphs.lattices", "solver.estimator", "solver.ground_states", "solver.partitions"]
)
def test_examples_in_docstrings_hold(name):
    outcome = doctest.testmod(importlib.import_module(f"napari_beltrami.{name}"))
    assert outcome.attempted > 0
    assert outcome.failed == 0
