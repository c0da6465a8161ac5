"""Splitting a class into separate objects, touching ones included."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage, sparse
from scipy.sparse.linalg import cg

from ..core.arrays import Box, Flags, Indices, Reals, as_array
from ..core.basins import basins
from ..core.layout import Layout
from ..core.progress import Fractions, within
from .holes import ring_holes, round_holes, small_holes
from .rods import Pairs, joined_along_rods
from .seams import seam_penalty
from .surroundings import Surroundings

_MOST_STEPS = 300
# A peak is an object if the logarithm of the height falls by this much towards any higher peak.
_PROMINENCE = 0.08
_BLOB = 2.5  # a piece that is so many times as thick as the thinner ones is split on its own


class _Seams(NamedTuple):
    width: float  # relative to the objects' typical radius
    power: float  # of the ground state, which finds seams but smooths over the depth's necks


_FAINT_SEAMS = _Seams(0.2, 0.25)
_GAPS_IN_WALLS = _Seams(0.1, 0.5)  # cells that fill their walls have no necks


class _Scene(NamedTuple):
    """The pieces that are split together, in a box around them."""

    body: Flags
    depth: Reals
    seen: Flags  # where the image says something about seams
    walls: Flags
    beyond: Flags


def splitting(
    mask: Any,
    image: Any,
    channel_axis: int | None,
    spacing: Sequence[float] | None,
    surroundings: Surroundings | None = None,
    *,
    cuts: bool = True,
    fills_holes: bool = False,
) -> Fractions[NDArray[np.int32]]:
    """The objects of one frame's mask, numbered from 1. `split_objects` describes the method.

    They have only the mask's pixels. `fills_holes` says that their holes will be filled later.
    """
    if image is None:
        layout = Layout.of(as_array(mask), None, spacing)
    else:
        layout = Layout.of(as_array(image), channel_axis, spacing)
    inside = np.asarray(layout.fitting(mask, "mask")) != 0
    inner, walls, beyond = (
        np.zeros(inside.shape, bool) if part is None else part.reshape(inside.shape)
        for part in surroundings or Surroundings()
    )
    body = inside | inner
    # A thin wall that runs aslant lets corners touch.
    reach = 1 if walls.any() else inside.ndim
    touching = ndimage.generate_binary_structure(inside.ndim, reach)
    pieces, _ = ndimage.label(body, touching)
    if not cuts or not inside.any() or (body | beyond).all():
        return _consecutive(pieces, inside)

    voxel = np.array(layout.voxel[-inside.ndim :])
    holes = round_holes(body, voxel) if fills_holes else ring_holes(body, pieces, voxel)
    holes &= ~walls & ~beyond
    if holes.any() and not (body | holes | beyond).all():
        body |= holes
        pieces, _ = ndimage.label(body, touching)
    depth = _depth(body | beyond, voxel)
    groups = _groups(pieces, depth, body)
    yield 0.15

    planes = None if image is None else layout.planes(image).reshape(-1, *inside.shape)
    objects = np.zeros(inside.shape, np.int32)
    boxes = ndimage.find_objects(groups)
    for group, tight in enumerate(boxes, start=1):
        box = _widened(tight, depth[groups == group].max() / voxel) if group > 1 else ()
        own = groups[box] == group
        seen = np.where(own, inside[box], ~body[box] & ~beyond[box])
        scene = _Scene(own, depth[box] * (own | beyond[box]), seen, walls[box], beyond[box])
        steps = _split(scene, None if planes is None else planes[:, *box], voxel)
        span = 0.15 + 0.85 * np.array([group - 1, group]) / len(boxes)
        numbers = yield from within(steps, *span)
        objects[box][own] = objects.max() + 1 + numbers
    return _consecutive(objects, inside)


def _split(scene: _Scene, planes: NDArray[Any] | None, voxel: Reals) -> Fractions[Indices]:
    """For each pixel of the body, its object, from 0."""
    solid, depth = scene.body, scene.depth
    holes = small_holes(solid | scene.beyond, voxel, _typical_radius(depth, solid)) & ~scene.walls
    if holes.any() and not (solid | holes | scene.beyond).all():
        solid = solid | holes
        depth = _depth(solid | scene.beyond, voxel)
    yield 0.2
    seams = _GAPS_IN_WALLS if scene.walls.any() else _FAINT_SEAMS
    penalty: Reals | float = 0.0
    if planes is not None:
        radius = _typical_radius(depth, solid)
        width = max(seams.width * radius, 1.0)
        penalty = seam_penalty(planes, solid, scene.seen, voxel, radius, width)
    yield 0.35
    state, neighbours = _ground_state(solid, scene.beyond, voxel, penalty)
    yield 0.8
    depths = ndimage.gaussian_filter(depth, 0.8 / voxel, output=np.float32)[solid]
    heights = np.log(depths) + seams.power * np.log(state, dtype=np.float64)
    numbers = joined_along_rods(
        basins(heights, solid, _PROMINENCE), heights, depths, neighbours, voxel
    )
    return numbers[scene.body[solid]]


def _groups(pieces: NDArray[np.int32], depth: Reals, body: Flags) -> NDArray[np.uint8]:
    """Each pixel's group, from 1. Blobs have their own, and so set no scale for the rest."""
    sizes = np.bincount(pieces[body])[1:]
    sums = np.bincount(pieces[body], depth[body])[1:]
    order = np.argsort(sums / sizes)
    so_far = np.cumsum(sums[order]) / np.cumsum(sizes[order])
    is_blob = (sums / sizes)[order] > _BLOB * np.append(np.inf, so_far[:-1])
    is_blob[: (len(order) + 1) // 2] = False  # the thinner half may be specks, but has no blobs
    is_first = is_blob & ~np.roll(is_blob, 1)
    groups = np.zeros(len(order) + 1, np.uint8)
    groups[order + 1] = 1 + np.cumsum(is_first)
    return groups[pieces]


def _widened(box: Box, margins: Reals) -> Box:
    pairs = zip(box, np.ceil(margins).astype(int).tolist(), strict=True)
    return tuple(slice(max(side.start - n, 0), side.stop + n) for side, n in pairs)


def _consecutive(objects: NDArray[np.int32], inside: Flags) -> NDArray[np.int32]:
    """The objects on the mask alone, numbered without gaps."""
    numbers = np.cumsum(np.bincount(objects[inside], minlength=objects.max(initial=0) + 1) > 0)
    return np.where(inside, numbers.astype(np.int32)[objects], 0)


def _depth(inside: Flags, voxel: Reals) -> Reals:
    """The distance transform. SciPy would work out the distances of the pixels outside too."""
    nearest = ndimage.distance_transform_edt(
        inside, voxel, return_distances=False, return_indices=True
    )
    offsets = zip(nearest, np.nonzero(inside), voxel, strict=True)
    depth = np.zeros(inside.shape)
    depth[inside] = np.sqrt(sum(((to[inside] - at) * side) ** 2 for to, at, side in offsets))
    return depth


def _typical_radius(depth: Reals, inside: Flags) -> float:
    """The mean depth of a ball is its radius over one more than its dimension."""
    return max((inside.ndim + 1) * float(depth[inside].mean()), 2.0)


def _ground_state(
    inside: Flags, beyond: Flags, voxel: Reals, penalty: Reals | float
) -> tuple[Reals, Pairs]:
    """One value for each pixel inside, and the pairs of those pixels that are neighbours.

    An object that the image's border cuts goes on beyond it.
    """
    count = np.count_nonzero(inside)
    numbers = np.zeros(inside.shape, np.int32)
    numbers[inside] = np.arange(count)
    degrees = np.zeros(inside.shape, np.float32)
    pairs = []
    weights = []
    for axis, side in enumerate(voxel.astype(np.float32)):
        is_inside, is_beyond = inside.swapaxes(0, axis), beyond.swapaxes(0, axis)
        number, degree = numbers.swapaxes(0, axis), degrees.swapaxes(0, axis)
        degree[:-1] += side**-2 * ~is_beyond[1:]
        degree[1:] += side**-2 * ~is_beyond[:-1]
        both = is_inside[:-1] & is_inside[1:]
        pairs.append([number[:-1][both], number[1:][both]])
        weights.append(np.full(np.count_nonzero(both), side**-2, np.float32))
    neighbours = np.hstack(pairs)
    links = sparse.csr_array((np.hstack(weights), tuple(neighbours)), shape=(count, count))
    diagonal = (degrees[inside] + penalty).astype(np.float32)
    if beyond.any():  # a piece that fills an island of the region has no outline to hold it down
        diagonal += 1e-4
    system = sparse.diags_array(diagonal) - links - links.T
    jacobi = sparse.diags_array(1 / diagonal)
    state, _ = cg(system.tocsr(), np.ones_like(diagonal), rtol=0.01, maxiter=_MOST_STEPS, M=jacobi)
    return np.maximum(state, 1 / diagonal), neighbours  # as the exact solution is
