"""Small fields of view with spots, as arrays and as files, for the tests of projects."""

import numpy as np
import tifffile

SIDE = 64
PLACES = (20, 20), (44, 44), (20, 44)


def spot(y, x, radius=9):
    rows, columns = np.indices((SIDE, SIDE))
    return np.hypot(rows - y, columns - x) < radius


def noisy(values, seed=0):
    noise = np.random.default_rng(seed).normal(0, 50, np.shape(values))
    return (500 + 1000 * np.asarray(values, float) + noise).astype("u2")


def strokes(y, x):
    """Label 1 on the background, and 2 in the spot at this place."""
    return (spot(3, 32, 3) + spot(60, 32, 3) + spot(44, 6, 3) + 2 * spot(y, x, 4)).astype("u1")


def iou(first, second):
    return (first & second).sum() / (first | second).sum()


def write_field(path, channels, seed=0):
    """`channels` maps names to pictures. A pixel is half a micrometre."""
    metadata = {"axes": "CYX", "Channel": {"Name": list(channels)}}
    metadata |= {"PhysicalSizeX": 0.5, "PhysicalSizeY": 0.5}
    path.parent.mkdir(parents=True, exist_ok=True)
    tifffile.imwrite(path, noisy(list(channels.values()), seed), ome=True, metadata=metadata)
    return path


def write_plate(folder, count=3):
    """Field n has a nucleus at PLACES[n % 3], and its marker at the next place."""
    paths = []
    for n in range(count):
        channels = {"DNA": spot(*PLACES[n % 3]), "Marker": spot(*PLACES[(n + 1) % 3])}
        paths.append(write_field(folder / f"well{n:03}.ome.tif", channels, n))
    return paths
