"""A graph's slowest modes, and the penalty α that suits their scale."""

import math
from dataclasses import dataclass

import numpy as np
from scipy import linalg

from ..core.arrays import Flags, Floats
from ..graphs.protocol import Graph

# A piece below this share of an even component would use up a mode and is left out.
_SMALLEST_PIECE = 0.05
_SPARE_MODES = 3
_FILTER_DEGREE = 16
_MAX_SWEEPS = 40
# Sweeps end when the highest wanted eigenvalue falls by less than this share.
_CONVERGED = 0.02


@dataclass(frozen=True)
class Spectrum:
    """The k slowest modes of the random walk, and the next eigenvalue on the scale of L."""

    modes: Floats  # (k, n_vertices); 0 off the support
    support: Flags
    next_eigenvalue: float


def _support(graph: Graph, domain: Flags, n_components: int) -> Flags:
    sizes = np.bincount(graph.pieces, domain)
    large = domain & (sizes >= max(2, _SMALLEST_PIECE * domain.sum() / n_components))[graph.pieces]
    return large if large.sum() >= max(n_components, domain.sum() / 2) else domain


def slowest_modes(graph: Graph, domain: Flags, n_components: int) -> Spectrum:
    """Estimate the modes that vanish off `domain`, by Chebyshev-filtered subspace iteration.

    Unlike Lanczos, a block finds the repeated eigenvalues of tori and of separate pieces, and a
    rough answer is there after a bounded number of products.
    """
    support = _support(graph, domain, n_components)
    degree = float(graph.degrees[support].mean()) or 1.0
    # The floor keeps a few outliers that are tied only to each other from forming a slow mode.
    weights = support / np.sqrt(np.maximum(graph.degrees, degree / 2))

    def normalised(block: Floats) -> Floats:
        return weights * graph.laplacian(weights * block)

    count = min(n_components + 1 + _SPARE_MODES, int(support.sum()))
    wanted = min(n_components, count - 1)
    # A fixed start makes α depend on the graph alone, so that runs' objectives are comparable.
    block = support * np.random.default_rng(0).standard_normal((count, graph.n_vertices))
    previous = math.inf
    for _ in range(_MAX_SWEEPS):
        block[:, support] = linalg.qr(block[:, support].T, mode="economic")[0].T
        eigenvalues, rotation = linalg.eigh(block @ normalised(block).T)
        block = modes = rotation.T @ block
        if eigenvalues[wanted] >= (1 - _CONVERGED) * previous or eigenvalues[wanted] < 1e-12:
            break
        previous = eigenvalues[wanted]
        # Damp the eigenvalues from here to 2, the largest possible.
        lowest = min(eigenvalues[-1], 0.5)
        centre, radius = 1 + lowest / 2, 1 - lowest / 2
        older, block = block, (normalised(block) - centre * block) / radius
        for _ in range(_FILTER_DEGREE - 1):
            newer = normalised(block)
            newer -= centre * block
            newer *= 2 / radius
            newer -= older
            older, block = block, newer
    # With more pieces than components that eigenvalue is 0, and any α will do.
    eigenvalue = max(float(eigenvalues[wanted]), 1 / int(support.sum()) ** 2)
    return Spectrum(weights * modes[:n_components], support, degree * eigenvalue)


def default_alpha(spectrum: Spectrum, beta: float, q: int) -> float:
    """The α at which a ground state spills over its border by a modest share of its width.

    Much more pins the borders where they start, and much less lets components dissolve. For q = 1
    it is about the multiplier of the mass constraint. For q = 2 a ground state leaks a little into
    every other component, so the penalty has to grow with their number.
    """
    count, eigenvalue = len(spectrum.modes), spectrum.next_eigenvalue
    height = count / int(spectrum.support.sum())
    tension = 2 * beta**2 / math.sqrt(1 + (beta * height) ** 2 * eigenvalue)
    return tension * eigenvalue * (height if q == 1 else count)
