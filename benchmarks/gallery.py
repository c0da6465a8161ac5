"""Phantoms: generated images with a known truth, for the tests and the benchmarks alike."""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage, spatial
from skimage import draw, measure, segmentation


@dataclass
class Phantom:
    """`truth` is true in the foreground. `values` are the background's label, then its own."""

    image: np.ndarray
    seeds: np.ndarray
    truth: np.ndarray
    values: tuple[int, int] = (1, 2)

    @property
    def labels(self):
        return np.array(self.values, self.seeds.dtype)[self.truth.astype(int)]

    def agreement(self, labels):
        """The worse label's share of correct pixels, leaving out the borders."""
        assert labels.shape == self.truth.shape
        cores = (ndimage.binary_erosion(part) for part in (~self.truth, self.truth))
        return min(np.mean(labels[c] == v) for c, v in zip(cores, self.values, strict=True))


def iou(found, true):
    return (found & true).sum() / max((found | true).sum(), 1)


def noisy(truth, noise=0.15, seed=0, blur=0.7, levels=(0, 1), dtype=float):
    """Every phantom's image: the truth blurred, brought to two `levels`, with Gaussian noise."""
    low, high = levels
    image = low + (high - low) * ndimage.gaussian_filter(truth.astype(float), blur)
    image += np.random.default_rng(seed).normal(0, noise, truth.shape)
    return image if dtype is float else image.clip(0, np.iinfo(dtype).max).astype(dtype)


def discs(shape=(96, 96), radius=9, pitch=32):
    grid = np.indices(shape) % pitch - pitch // 2
    return np.square(grid).sum(axis=0) <= radius**2


def distances(shape, centres, spacing=1):
    position = np.moveaxis(np.indices(shape), 0, -1) * spacing
    return np.array([np.linalg.norm(position - centre, axis=-1) for centre in centres])


def balls(shape, centres, radius, spacing=1):
    """Each pixel's nearest ball, from 1, or 0 outside all."""
    away = distances(shape, centres, spacing)
    return (away.argmin(axis=0) + 1) * (away.min(axis=0) < radius)


def cells():
    """Nine discs, with a stroke on the first (2) and one between them (1)."""
    truth = discs()
    seeds = np.zeros(truth.shape, np.uint8)
    seeds[15:18, 9:24] = 2
    seeds[27:30, 4:60] = 1
    return Phantom(noisy(truth), seeds, truth)


def blobs(shape, seed=0, size=4):
    """Bright blobs (7) of every shape on a background (3), with two rows painted."""
    rng = np.random.default_rng(seed)
    field = ndimage.gaussian_filter(rng.standard_normal(shape), size)
    truth = field > 0.6 * field.std()
    image = noisy(truth, 20, rng, 0, (60, 150), np.uint8)
    phantom = Phantom(image, np.zeros(shape, np.uint8), truth, (3, 7))
    rows = [shape[-2] // 4, shape[-2] // 2]
    phantom.seeds[..., rows, :] = phantom.labels[..., rows, :]
    return phantom


def two_balls(shape=(48, 56), values=(1, 2), dtype=np.uint8, shift=0):
    """Two bright balls, with seeds on one of them and on the background, in a single slice."""
    depth = (0.5,) * (len(shape) - 2)
    centres = (*depth, 0.3, 0.3 + shift), (*depth, 0.7, 0.7 - shift)
    away = distances(shape, centres, 1 / np.array(shape))
    truth, seeds = away.min(axis=0) < 0.2, np.zeros(shape, dtype)
    middle = tuple(size // 2 for size in shape[:-2])
    seeds[middle][away.min(axis=0)[middle] > 0.38] = values[0]
    seeds[middle][1::2] = 0
    seeds[middle][away[0][middle] < 0.12] = values[1]
    return Phantom(noisy(truth, 6, 0, 0.4, (50, 180), np.uint8), seeds, truth, values)


def nuclei(seed=0, shape=(128, 128), count=12, levels=(700,), radius=8, zoom=1):
    """Discs that do not touch, in camera counts. `truth` is 1 on the background and 2 and up on
    the discs, which take the `levels` in turn; every twentieth row is painted."""
    rng, pitch = np.random.default_rng(seed), 2 * radius + 4
    cells = np.argwhere(np.ones([side // pitch for side in shape]))
    centres = rng.permutation(cells)[:count] * pitch + pitch / 2
    y, x = (np.indices([round(side * zoom) for side in shape]) + 0.5) / zoom
    truth = np.ones(y.shape, np.uint8)
    for n, centre in enumerate(centres):
        truth[np.hypot(y - centre[0], x - centre[1]) < radius] = 2 + n % len(levels)
    image = noisy(np.array([0, 0, *levels])[truth], 15, rng, 0.7 * zoom, (200, 201), np.uint16)
    return Phantom(image, truth * (np.arange(len(truth)) % 20 == 10)[:, None], truth)


def stripes_and_checks(seed=0, shape=(96, 128)):
    """Striped discs (the foreground) among checked ones, on one grey. One of each is painted."""
    rng, (y, x) = np.random.default_rng(seed), np.indices(shape)
    inside, count = discs(shape, 13), (shape[0] // 32, shape[1] // 32)
    is_striped = rng.permutation(np.arange(np.prod(count)) % 2).reshape(count) > 0
    is_striped[0, :2] = True, False
    truth = inside & is_striped[y // 32, x // 32]
    pattern = np.where(truth, (x + y) // 4 % 2, (x // 4 + y // 4) % 2)
    seeds = np.zeros(shape, np.uint8)
    seeds[15:18, 7:26], seeds[15:18, 39:58], seeds[31:33, 4:90] = 2, 1, 1
    return Phantom(noisy(np.where(inside, pattern, 0.5), 0.1, rng), seeds, truth)


@dataclass
class Sheet:
    """`truth` numbers the cells from 1. `examples` holds a few of them, under the same numbers."""

    image: np.ndarray
    seeds: np.ndarray
    truth: np.ndarray
    examples: np.ndarray


def _waves(rng, shape, size):
    """Smooth noise with a deviation of 1."""
    field = ndimage.gaussian_filter(rng.standard_normal(shape), size, mode="wrap")
    return field / field.std()


def _packed_cells(rng, shape, radius):
    """Cells of uneven size that fill an oval, stretched and bent as in a tissue."""
    pixels = np.moveaxis(np.indices(shape), 0, -1)
    bends = np.stack([_waves(rng, shape, 2 * radius) for _ in shape], axis=-1)
    stretch = np.array([[1.15, 0.2], [0, 0.85]])
    places = (pixels + 0.3 * radius * bends) @ stretch
    in_oval = np.linalg.norm(2 * pixels / shape - 1 + 0.04 * bends, axis=-1) < 0.82
    free = places[in_oval]
    centres = []
    while len(free):
        centres.append(rng.choice(free))
        room = radius * rng.uniform(1.2, 1.9)
        free = free[np.linalg.norm(free - centres[-1], axis=-1) > room]
    away, nearest = spatial.KDTree(centres).query(places)
    is_covered = in_oval | (away < radius)
    pieces = measure.label((nearest + 1) * is_covered, connectivity=1)
    # A cell's sharp tip may be cut off by the pixel grid. It then goes to a neighbour.
    pieces[np.bincount(pieces.ravel())[pieces] < radius] = 0
    cells = segmentation.watershed(np.zeros(shape), pieces, mask=is_covered)
    return segmentation.relabel_sequential(cells)[0].astype(np.uint16)


def _stained(rng, truth, radius):
    """Dim cells with a dark nucleus each, between brighter walls that fade out in places."""
    walls = segmentation.find_boundaries(truth)
    depth = ndimage.distance_transform_edt(~walls)
    numbers = np.arange(truth.max() + 1)
    deepest = np.maximum(ndimage.maximum(depth, truth, numbers), 1)
    nucleus = ndimage.gaussian_filter(1.0 * (depth > 0.6 * deepest[truth]), 0.15 * radius)
    plasma = rng.uniform(52, 64, len(numbers))[truth] * (1 - 0.3 * nucleus)
    plasma += 4 * _waves(rng, truth.shape, 1.5)
    stain = np.clip(0.7 + 0.6 * _waves(rng, truth.shape, 0.4 * radius), 0, 1.2)
    glow = (truth > 0) * (plasma + 45 * stain * walls)
    return rng.poisson(14 + ndimage.gaussian_filter(glow, 1)).astype(np.uint8)


def _stroke(shape, start, end):
    line = np.zeros(shape, bool)
    ends = np.multiply([start, end], shape).astype(int)
    line[draw.line(*ends.ravel())] = True
    return ndimage.binary_dilation(line)


def sheet(seed=0, shape=(320, 320), radius=12, n_examples=12):
    """An island of touching cells, with strokes on the background (1) and across cells (2).

    Tests can do with `shape=(128, 128), radius=8`, which gives about 45 cells.
    """
    rng = np.random.default_rng(seed)
    truth = _packed_cells(rng, shape, radius)
    image = _stained(rng, truth, radius)

    is_clear = ndimage.distance_transform_edt(truth == 0) > 2
    seeds = np.zeros(shape, np.uint8)
    seeds[_stroke(shape, (0.26, 0.03), (0.03, 0.26)) & is_clear] = 1
    seeds[_stroke(shape, (0.96, 0.72), (0.76, 0.96)) & is_clear] = 1
    seeds[_stroke(shape, (0.36, 0.25), (0.28, 0.62)) & (truth > 0)] = 2
    seeds[_stroke(shape, (0.62, 0.4), (0.72, 0.72)) & (truth > 0)] = 2

    chosen = rng.permutation(truth.max())[:n_examples] + 1
    return Sheet(image, seeds, truth, truth * np.isin(truth, chosen))
