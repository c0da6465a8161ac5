"""What the experiments share: the command line, pictures, and measures of a partition."""

import argparse
from pathlib import Path

import numpy as np
from matplotlib import colormaps
from matplotlib.figure import Figure
from PIL import Image
from scipy import ndimage
from sklearn.metrics.cluster import contingency_matrix

COLOURS = np.array([*colormaps["tab20"].colors, *colormaps["tab20b"].colors[::2]])
COLOURS = np.concatenate([COLOURS[::2], COLOURS[1::2]])


def command_line(description):
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("--out", type=Path, default=Path(), help="the folder for the figure")
    parser.add_argument("--small", action="store_true", help="run a quick, reduced version")
    return parser


def panels(rows, columns, size=(2.2, 2.3), **options):
    figure = Figure(figsize=(columns * size[0], rows * size[1]), layout="constrained")
    return figure, figure.subplots(rows, columns, squeeze=False, **options)


def save(figure, folder, name):
    """Write a PNG with a palette, which is a third of the size."""
    folder.mkdir(parents=True, exist_ok=True)
    path = folder / f"paper-{name}.png"
    figure.savefig(path, dpi=90)
    with Image.open(path) as picture:
        reduced = picture.convert("RGB").quantize(128, dither=Image.Dither.NONE)
    reduced.save(path, optimize=True)
    print(f"Figure: {path}")


def show(axes, picture, title="", **options):
    axes.imshow(picture, **options)
    axes.set_title(title, fontsize=9)
    axes.set_axis_off()


def coloured(labels):
    return np.where(labels[..., None] > 0, COLOURS[(labels - 1) % len(COLOURS)], 1.0)


def show_partition(column, result, shape, title):
    """The labels above, and the highest ground state at each vertex below."""
    show(column[0], coloured(result.labels.reshape(shape)), title)
    show(column[1], result.ground_states.max(axis=0).reshape(shape), cmap="magma")


def summary(result):
    sizes = [int((result.labels == value).sum()) for value in result.label_values]
    return (
        f"alpha {result.alpha:.2g}, objective {result.objective[-1]:.4g}, "
        f"{len(result.objective)} rounds{'' if result.converged else ' (not converged)'}, "
        f"{np.count_nonzero(sizes)} components of {min(filter(None, sizes))} to {max(sizes)}"
    )


def purity(labels, truth):
    """The percentage of points in the commonest true class of their component."""
    return 100 * contingency_matrix(labels, truth).max(axis=1).sum() / len(truth)


def junction_angles(result, shape, radius):
    """The three angles, in degrees, round each triple junction at least `radius` from any edge.

    Each is the share of a circle on which one ground state is highest. Interpolating the ground
    states locates the borders to less than a lattice step.
    """
    labels, states = result.labels.reshape(shape), result.ground_states.reshape(-1, *shape)
    windows = np.lib.stride_tricks.sliding_window_view(labels, (2, 2)).reshape(-1, 4)
    distinct = 1 + (np.diff(np.sort(windows), axis=1) > 0).sum(axis=1)
    meeting = (distinct >= 3).reshape(shape[0] - 1, shape[1] - 1)
    regions, count = ndimage.label(meeting, np.ones((3, 3)))
    turn = np.radians(np.arange(360))
    angles = []
    for centre in ndimage.center_of_mass(meeting, regions, range(1, count + 1)):
        circle = np.array(centre)[:, None] + 0.5 + radius * np.array([np.sin(turn), np.cos(turn)])
        if circle.min() < 0 or (circle.max(axis=1) > np.array(shape) - 1).any():
            continue
        if not ndimage.map_coordinates(labels, circle, order=0).all():
            continue
        heights = [ndimage.map_coordinates(state, circle, order=1) for state in states]
        arcs = np.unique(np.argmax(heights, axis=0), return_counts=True)[1]
        if len(arcs) == 3:
            angles.append(sorted(arcs.tolist()))
    return angles
