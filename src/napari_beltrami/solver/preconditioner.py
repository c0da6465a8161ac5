"""A preconditioner for graphs with a cheap local part, such as an image's lattice."""

from collections.abc import Generator

import numpy as np

from ..core.arrays import Floats, Indices
from ..core.runtime import kernel
from ..graphs.protocol import Graph

_SWEEPS = 12
# The sweeps damp the modes of the Jacobi iteration up to this size, and amplify none below 1.
_RADIUS = 1 - 2 / _SWEEPS**2


@kernel
def _sweep(
    rows: Indices,
    laplacians: Floats,
    currents: Floats,
    olders: Floats,
    firsts: Floats,
    inverses: Floats,
    degrees: Floats,
    scale: float,
    weight: float,
) -> None:
    """Overwrite `olders` with the next iterates."""
    for slot, row in enumerate(rows):
        laplacian, current, older = laplacians[slot], currents[slot], olders[slot]
        first, inverse = firsts[slot], inverses[row]
        for vertex in range(len(current)):
            pull = scale * (degrees[vertex] * current[vertex] - laplacian[vertex])
            older[vertex] += weight * (first[vertex] + inverse[vertex] * pull - older[vertex])


def smooth(
    local: Graph | None, scale: float, inverse_diagonal: Floats, rows: Indices, first: Floats
) -> Generator[None, None, Floats]:
    """Improve x = D⁻¹r towards (D − scale·W)⁻¹r, where W holds the weights of `local`.

    A fixed number of Chebyshev sweeps is a symmetric, positive definite operator, as conjugate
    gradients require.
    """
    if local is None or not len(rows):
        return first
    older, current, weight = np.zeros_like(first), first.copy(), 2.0
    for _ in range(_SWEEPS - 1):
        weight = 1 / (1 - _RADIUS**2 * weight / 4)
        laplacian = local.laplacian(current)
        _sweep(
            rows, laplacian, current, older, first, inverse_diagonal, local.degrees, scale, weight
        )
        older, current = current, older
        yield
    return current
