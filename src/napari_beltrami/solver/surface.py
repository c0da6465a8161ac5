"""The Beltrami energy near given functions: its value, gradient and curvature."""

from collections.abc import Callable, Generator
from dataclasses import dataclass

import numpy as np

from ..core.arrays import Floats, Indices
from ..graphs.protocol import Graph
from .energy import Energy, excess_areas, row_dots, squared_slopes

# While β²g stays below this, the energy is β² uᵀLu to a quarter of it.
_QUADRATIC = 1e-6
# While β²g stays below this, L is within a few per cent of the true curvature.
_GENTLE = 0.03


@dataclass(frozen=True)
class Surface:
    """Functions u, one a row, with c = 1 / sqrt(1 + β²g). `cosines` is None where c is 1."""

    values: Floats
    laplacian: Floats
    areas: Floats
    cosines: Floats | None


@dataclass(frozen=True)
class Expansion:
    """Gradient, Hessian product and the Hessian's diagonal, all divided by 2β²."""

    gradient: Floats
    product: Callable[[Floats, Indices], Floats]
    diagonal: Floats
    local: Graph | None = None


def measure(energy: Energy, values: Floats, exact: bool) -> Generator[None, None, Surface]:
    """Evaluate the energy; unless `exact`, in its quadratic limit wherever that holds."""
    graph, beta_squared = energy.graph, energy.beta**2
    laplacian = graph.laplacian(values)
    yield
    if not exact:
        dirichlet = np.maximum(row_dots(values, laplacian), 0)
        largest_slope = min(2 * dirichlet.max(), graph.degrees.max() * values.max() ** 2)
        if beta_squared * largest_slope < _QUADRATIC:
            return Surface(values, laplacian, beta_squared * dirichlet, None)
    steepness = beta_squared * squared_slopes(graph, values, laplacian)
    yield
    return Surface(values, laplacian, excess_areas(steepness), 1 / np.sqrt(1 + steepness))


def _reweighted(
    graph: Graph, factors: Floats, factors_laplacian: Floats, values: Floats, laplacian: Floats
) -> Floats:
    """The Laplacian of the weights w_ij (c_i + c_j) / 2, as ½ [c·Lu + L(cu) − u·Lc]."""
    result = graph.laplacian(factors * values)
    result += factors * laplacian
    result -= values * factors_laplacian
    result /= 2
    return result


def expand(energy: Energy, surface: Surface, damping: Floats) -> Generator[None, None, Expansion]:
    """Expand to second order. `damping` 1 gives the reweighted Laplacian, 0 the true Hessian.

    The reweighted Laplacian lies above the energy, so its step is always safe, but short on steep
    surfaces. The true Hessian subtracts one rank-one term a vertex from it.
    """
    graph, values, cosines = energy.graph, surface.values, surface.cosines
    local = getattr(graph, "local", None)

    def plain(directions: Floats, rows: Indices) -> Floats:
        return graph.laplacian(directions)

    if cosines is None:
        return Expansion(surface.laplacian, plain, graph.degrees, local)
    bends = graph.laplacian(cosines)
    yield
    gradient = _reweighted(graph, cosines, bends, values, surface.laplacian)
    yield
    if cosines.min() ** -2 - 1 < _GENTLE:
        return Expansion(gradient, plain, graph.degrees, local)

    def product(directions: Floats, rows: Indices) -> Floats:
        laplacian = graph.laplacian(directions)
        result = _reweighted(graph, cosines[rows], bends[rows], directions, laplacian)
        if (damping[rows] < 1).any():
            own, own_laplacian = values[rows], surface.laplacian[rows]
            # Σ_j w_ij (u_i − u_j)(d_i − d_j)
            along = own * laplacian + directions * own_laplacian - graph.laplacian(own * directions)
            along *= energy.beta**2 * (1 - damping[rows, None]) * cosines[rows] ** 3
            result -= _reweighted(graph, along, graph.laplacian(along), own, own_laplacian)
        return result

    own_share = cosines * graph.degrees
    return Expansion(gradient, product, np.maximum(own_share - bends / 2, own_share / 2))
