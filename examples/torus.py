"""§5.3: partition a 110×127 torus, and count each cell's neighbours."""

from collections import Counter

import numpy as np
from common import command_line, panels, save, show_partition, summary
from skimage.measure import label

from napari_beltrami import grid_graph, partition


def neighbour_counts(labels):
    """How many cells each one borders when the torus is unrolled into a tiling of the plane.

    On the torus itself, one of four hexagons would meet the same neighbour twice.
    """
    rows, columns = labels.shape
    cells = label(np.tile(labels, (3, 3)), connectivity=1)
    pairs = np.concatenate(
        [np.stack([side[1:].ravel(), side[:-1].ravel()], axis=1) for side in (cells, cells.T)]
    )
    pairs = np.unique(np.sort(pairs[pairs[:, 0] != pairs[:, 1]], axis=1), axis=0)
    neighbours, middle = np.bincount(pairs.ravel()), cells[rows:-rows, columns:-columns]
    return [int(neighbours[np.bincount(middle[labels == v]).argmax()]) for v in np.unique(labels)]


def main(arguments=None):
    chosen = command_line(__doc__).parse_args(arguments)
    shape, counts = ((39, 45), (4,)) if chosen.small else ((110, 127), (4, 9, 16, 25))
    torus = grid_graph(shape, periodic=True)
    figure, axes = panels(2, len(counts), (2.2, 2.05))
    measured = {}
    for column, count in zip(axes.T, counts, strict=True):
        result = partition(torus, count, beta=4, q=1, init="voronoi", n_init=8, max_iter=1000)
        measured[count] = Counter(neighbour_counts(result.labels.reshape(shape)))
        print(f"k {count}: {summary(result)}; cells by neighbours {dict(measured[count])}")
        show_partition(column, result, shape, f"k = {count}")
    save(figure, chosen.out, "torus")
    return measured


if __name__ == "__main__":
    main()
