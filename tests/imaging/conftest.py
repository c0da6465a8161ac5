from types import SimpleNamespace

import numpy as np
import pytest
from scipy import ndimage


def _discs(shape=(96, 96), radius=9, pitch=32):
    grid = np.indices(shape) % pitch - pitch // 2
    return np.square(grid).sum(axis=0) <= radius**2


def _noisy(truth, noise=0.15, seed=0):
    return ndimage.gaussian_filter(truth.astype(float), 0.7) + np.random.default_rng(seed).normal(
        0, noise, truth.shape
    )


@pytest.fixture(scope="session")
def make():
    return SimpleNamespace(discs=_discs, noisy=_noisy)


@pytest.fixture(scope="session")
def iou():
    return lambda found, true: (found & true).sum() / (found | true).sum()


@pytest.fixture
def cells():
    """Nine noisy discs, with a stroke on the first (2) and one between them (1)."""
    truth = _discs()
    seeds = np.zeros(truth.shape, np.uint8)
    seeds[15:18, 9:24] = 2
    seeds[27:30, 4:60] = 1
    return SimpleNamespace(image=_noisy(truth), seeds=seeds, truth=truth)
