"""§6.1: cluster five interlocking moons on a Gaussian graph with σ = 1."""

import numpy as np
from common import COLOURS, command_line, panels, purity, save
from sklearn.cluster import KMeans, spectral_clustering

from napari_beltrami import gaussian_graph, partition

RADIUS = 5.0


def five_moons(size, noise, seed):
    """Half circles half a radius apart, as scikit-learn's two are. The paper gives no recipe."""
    random = np.random.default_rng(seed)
    moon, angle = np.arange(5 * size) // size, random.uniform(0, np.pi, 5 * size)
    upper = moon % 2 == 0
    x = 1.25 * moon + np.cos(angle)
    y = np.where(upper, np.sin(angle), 3**0.5 / 4 - np.sin(angle))
    return RADIUS * np.stack([x, y], axis=1) + random.normal(0, noise, (5 * size, 2)), moon


def cluster(points):
    graph, printed = gaussian_graph(points, sigma=1), {"alpha": 0.1, "beta": 2, "q": 2}
    return {
        "defaults": partition(graph, 5).labels,
        "printed settings": partition(graph, 5, **printed).labels,
        "printed, 10 random starts": partition(
            graph, 5, init="random", n_init=10, **printed
        ).labels,
        "spectral clustering": spectral_clustering(graph.toarray(), n_clusters=5, random_state=0),
        "k-means": KMeans(5, random_state=0).fit_predict(points),
    }


def main(arguments=None):
    chosen = command_line(__doc__).parse_args(arguments)
    noises, draws = ((0.4,), 1) if chosen.small else ((0.3, 0.4, 0.5), 10)
    figure, axes = panels(1, len(noises), (3.2, 1.3))
    measured = {}
    for panel, noise in zip(axes[0], noises, strict=True):
        purities = measured[noise] = {}
        for seed in range(draws):
            points, truth = five_moons(300, noise, seed)
            found = cluster(points)
            for name, labels in found.items():
                purities.setdefault(name, []).append(purity(labels, truth))
            if seed == 0:
                panel.scatter(*points.T, s=2, c=COLOURS[found["defaults"] - 1])
        for name, values in purities.items():
            print(f"Noise {noise}, {name}: mean {np.mean(values):.2f}, least {min(values):.2f}")
        panel.set_title(f"noise {noise}", fontsize=9)
        panel.set_aspect("equal")
        panel.set_axis_off()
    save(figure, chosen.out, "moons")
    return measured


if __name__ == "__main__":
    main()
