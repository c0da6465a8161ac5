"""Lines, grids and tori in any dimension, and domains cut from them."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from ..core.arrays import Flags
from ..core.checks import check_count


def grid_graph(
    shape: int | Sequence[int], *, periodic: bool | Sequence[bool] = False
) -> sparse.csr_array:
    """Join each point of a lattice to its neighbours along the axes, with weight 1.

    Vertices are numbered in C order, so ``labels.reshape(shape)`` is a image.

    Parameters
    ----------
    shape : int or sequence of int
        The number of points along each axis. One number gives a line.
    periodic : bool or sequence of bool
        Which axes wrap around. True gives a ring or a torus.

    Returns
    -------
    (n, n) sparse array
        The adjacency matrix.

    Examples
    --------
    >>> grid_graph((3, 4), periodic=True).sum(axis=1)[:3]
    array([4., 4., 4.])
    """
    sizes = [check_count("Each size in shape", size) for size in np.atleast_1d(shape).tolist()]
    if not sizes:
        raise ValueError("shape needs at least one axis.")
    if np.shape(periodic) not in ((), (len(sizes),)):
        raise ValueError(
            f"periodic needs one value, or one for each of the {len(sizes)} axes, not {periodic!r}."
        )
    numbers = np.arange(np.prod(sizes)).reshape(sizes)
    tails, heads = [], []
    for axis, wraps in enumerate(np.broadcast_to(periodic, len(sizes))):
        line = np.moveaxis(numbers, axis, 0)
        # The two ends of a shorter axis are neighbours already.
        count = len(line) if wraps and len(line) > 2 else len(line) - 1
        tails.append(line[:count].ravel())
        heads.append(np.roll(line, -1, axis=0)[:count].ravel())
    pairs = np.concatenate(tails + heads), np.concatenate(heads + tails)
    return sparse.csr_array((np.ones(len(pairs[0])), pairs), shape=(numbers.size, numbers.size))


def domain_graph(mask: ArrayLike) -> tuple[sparse.csr_array, Flags]:
    """Build the grid over a mask's array, with Dirichlet vertices outside the mask.

    Parameters
    ----------
    mask : array of bool
        True in the domain, in any dimension. The array's own border is a free boundary, so leave a
        margin of False for ground states to fall to 0 there.

    Returns
    -------
    adjacency : (mask.size, mask.size) sparse array
    dirichlet : (mask.size,) array of bool
        To pass to `partition`.
    """
    domain = np.atleast_1d(np.asarray(mask, dtype=bool))
    if not domain.any():
        raise ValueError("The mask is False everywhere; set it to True in the domain.")
    return grid_graph(domain.shape), ~domain.ravel()
