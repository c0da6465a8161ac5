import numpy as np
import pytest


@pytest.fixture(scope="session")
def irregular():
    """Make a connected graph with weights over three decades, and the positions of its vertices."""

    def build(seed, size=40):
        random = np.random.default_rng(seed)
        points = random.random((size, 2))
        near = np.linalg.norm(points[:, None] - points, axis=2) < 0.28
        weights = np.triu(near * random.lognormal(0, 1.5, (size, size)), 1)
        order = np.argsort(points[:, 0])
        weights[order[:-1], order[1:]] += 0.05
        return weights + weights.T, points

    return build


@pytest.fixture(scope="session")
def naive_energy():
    """Equation (12), written out on a dense matrix."""

    def energy(weights, values, inside, alpha, beta, q):
        steepness = beta**2 * (weights * (values[:, None] - values) ** 2).sum(axis=1)
        return np.expm1(np.log1p(steepness) / 2).sum() + alpha / q * (values[~inside] ** q).sum()

    return energy
