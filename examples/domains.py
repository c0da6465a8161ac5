"""§5.4: partition a barbell and annuli, with a Dirichlet boundary."""

import numpy as np
from common import command_line, junction_angles, panels, save, show_partition, summary
from scipy import ndimage

from napari_beltrami import domain_graph, partition


def barbell(size):
    """A Cassini oval; the paper gives no formula for its shape."""
    y, x = np.meshgrid(
        np.linspace(-0.6, 0.6, size * 2 // 5), np.linspace(-1.5, 1.5, size), indexing="ij"
    )
    return np.hypot(x - 1, y) * np.hypot(x + 1, y) < 1.08


def annulus(size, hole):
    radius = np.hypot(*np.meshgrid(*[np.linspace(-1.05, 1.05, size)] * 2))
    return (hole < radius) & (radius < 1)


def solve(mask, count, starts):
    adjacency, dirichlet = domain_graph(mask)
    return partition(adjacency, count, dirichlet=dirichlet, q=1, init="voronoi", n_init=starts)


def labels_on_rim(labels, region):
    """The number of components that touch a region outside the domain."""
    return np.count_nonzero(np.unique(labels[ndimage.binary_dilation(region)]))


def main(arguments=None):
    chosen = command_line(__doc__).parse_args(arguments)
    size, starts = (40, 2) if chosen.small else (120, 6)
    counts, holes = ((2,), (0.5,)) if chosen.small else ((2, 3, 4, 5), (0.05, 0.1, 0.2, 0.5))
    measured = {}

    mask = barbell(size * 3 // 2)
    figure, axes = panels(2, len(counts), (2.6, 1.2))
    for column, count in zip(axes.T, counts, strict=True):
        result = solve(mask, count, starts)
        labels = result.labels.reshape(mask.shape)
        left = labels[:, : mask.shape[1] // 2]
        shares = [
            round((left == v).sum() / (labels == v).sum(), 2).item()
            for v in np.unique(labels[mask])
        ]
        measured["barbell", count] = sorted(shares)
        print(
            f"Barbell, k {count}: {summary(result)}; shares in the left lobe {sorted(shares)}; "
            f"angles {junction_angles(result, mask.shape, radius=4)}"
        )
        show_partition(column, result, mask.shape, f"k = {count}")
    save(figure, chosen.out, "barbell")

    figure, axes = panels(2, len(holes))
    for column, hole in zip(axes.T, holes, strict=True):
        mask = annulus(size, hole)
        result = solve(mask, 8, starts)
        labels, gaps = result.labels.reshape(mask.shape), ndimage.label(~mask)[0]
        inner, outer = (labels_on_rim(labels, gaps == gaps[at, at]) for at in (size // 2, 0))
        measured["annulus", hole] = inner, outer
        print(f"Annulus, r {hole}: {summary(result)}; {inner} touch the hole, {outer} the outside")
        show_partition(column, result, mask.shape, f"r = {hole}")
    save(figure, chosen.out, "annulus")
    return measured


if __name__ == "__main__":
    main()
