"""§6.2: cluster and classify all 70,000 MNIST digits, beside Laplace and Poisson learning.

The file is an .npz with `images` (n, 28, 28) and `labels` (n,). The peers need graphlearning.
"""

import time
from pathlib import Path

import numpy as np
from common import command_line, panels, purity, save, show
from scipy import ndimage, sparse
from scipy.optimize import linear_sum_assignment
from sklearn.decomposition import PCA
from sklearn.metrics import confusion_matrix
from sklearn.preprocessing import normalize

from napari_beltrami import ground_state, knn_graph, partition

FRACTIONS = (0, 0.01, 0.025, 0.05, 0.1)
ORIENTATIONS = 12


def upright(image):
    """Centre a digit and shear its slant away."""
    grid = np.indices(image.shape).reshape(2, -1)
    weights = image.ravel()
    moments = np.cov(grid, aweights=weights)
    shear = np.array([[1, 0], [moments[0, 1] / moments[0, 0], 1]])
    offset = np.average(grid, axis=1, weights=weights) - shear @ (np.array(image.shape) - 1) / 2
    return ndimage.affine_transform(image, shear, offset, order=1)


def orientation_features(images):
    """The strength of 12 edge directions, pooled round 7×7 places. No label is used."""
    images = np.array([upright(image) for image in images.astype(np.float32)])
    down, right = (ndimage.gaussian_filter(images, (0, 0.7, 0.7), (0, a, 1 - a)) for a in (1, 0))
    strength, turn = np.hypot(down, right), np.arctan2(down, right) * (ORIENTATIONS / (2 * np.pi))
    pool = np.exp(-((np.arange(28) - np.arange(1.5, 28, 4)[:, None]) ** 2) / 8).astype(np.float32)
    pooled = []
    for direction in range(ORIENTATIONS):
        distance = abs((turn - direction + ORIENTATIONS / 2) % ORIENTATIONS - ORIENTATIONS / 2)
        pooled.append(pool @ (strength * np.maximum(1 - distance, 0)) @ pool.T)
    return normalize(np.sqrt(np.stack(pooled, axis=1).reshape(len(images), -1)))


def digit_graph(images):
    batches = np.array_split(images, 1 + len(images) // 2000)
    features = np.concatenate([orientation_features(batch) for batch in batches])
    return knn_graph(normalize(PCA(64, svd_solver="covariance_eigh").fit_transform(features)))


def drawn_seeds(truth, fraction, run):
    seeds = np.zeros(len(truth), dtype=int)
    known = np.random.default_rng(run).permutation(len(truth))[: round(fraction * len(truth))]
    seeds[known] = truth[known] + 1
    return seeds


def peer_purities(graph, seeds, truth):
    import graphlearning

    known = np.flatnonzero(seeds)
    methods = graphlearning.ssl.laplace, graphlearning.ssl.poisson
    matrix = sparse.csr_matrix(graph)
    return [purity(method(matrix).fit_predict(known, truth[known]), truth) for method in methods]


def table_row(graph, truth, fraction, runs, peers, options):
    """Returns each run's purity and objective, and the run of lowest objective."""
    records, compared, best = [], [], None
    for run in range(runs):
        seeds = drawn_seeds(truth, fraction, run)
        result = partition(graph, 10, seeds=seeds, random_state=run, **options)
        records.append([purity(result.labels, truth), result.objective[-1], len(result.objective)])
        if fraction and run < peers:
            compared.append([records[-1][0], *peer_purities(graph, seeds, truth)])
        if best is None or result.objective[-1] < best.objective[-1]:
            best = result
    purities, objectives, rounds = np.transpose(records)
    print(
        f"{100 * fraction:4.1f} % labels: purity {purities.min():.2f} / {purities.mean():.2f} / "
        f"{purities.max():.2f}, objective {objectives.min():.4e} / {objectives.mean():.4e} / "
        f"{objectives.max():.4e}, guess {purity(best.labels, truth):.2f}, "
        f"{np.median(rounds):.0f} rounds",
        flush=True,
    )
    if compared:
        ours, laplace, poisson = np.mean(compared, axis=0)
        print(f"  first {peers} runs: {ours:.2f}, Laplace {laplace:.2f}, Poisson {poisson:.2f}")
    return purities, objectives, best


def describe_clusters(result, images, truth, folder, name):
    """Print the confusion matrix, and draw each cluster's mean and representative."""
    confusion = confusion_matrix(result.labels - 1, truth, labels=range(10))
    order = linear_sum_assignment(confusion.T, maximize=True)[1]
    print("Lowest objective without labels; rows are clusters, columns true digits:")
    print(confusion[order])
    peaks = result.representatives[order]
    print("Their representatives are truly", np.where(peaks >= 0, truth[peaks], -1))
    figure, axes = panels(2, 10, (0.8, 0.9))
    for digit, cluster in enumerate(order):
        if peaks[digit] >= 0:
            show(axes[0, digit], images[result.labels == cluster + 1].mean(axis=0), cmap="gray_r")
            show(axes[1, digit], images[peaks[digit]], cmap="gray_r")
    save(figure, folder, f"{name}-digits")
    return confusion[order]


def draw(rows, confusion, true_objective, folder, name):
    figure, ((scatter, matrix),) = panels(1, 2, (4.6, 3.8))
    for fraction, (purities, objectives, _) in rows.items():
        scatter.plot(objectives, purities, ".", label=f"{100 * fraction:g} % labels")
    scatter.axvline(true_objective, color="gray", linestyle="--", label="true classes")
    scatter.set(xlabel="objective", ylabel="purity (%)")
    scatter.legend(fontsize=8)
    matrix.imshow(np.log1p(confusion), cmap="Blues", vmax=1.6 * np.log1p(confusion.max()))
    for (row, column), count in np.ndenumerate(confusion):
        matrix.text(column, row, count, ha="center", va="center", fontsize=7)
    matrix.set(xlabel="true digit", ylabel="cluster", xticks=range(10), yticks=range(10))
    save(figure, folder, name)


def main(arguments=None):
    parser = command_line(__doc__)
    parser.add_argument("file", type=Path)
    parser.add_argument("--runs", type=int, default=20, help="runs for each row of the table")
    parser.add_argument("--graph", type=Path, help="an .npz file in which to keep the graph")
    parser.add_argument("--peers", type=int, default=0, help="runs of the peers for each row")
    parser.add_argument("--as-paper", action="store_true", help="random starts, q = 1, beta = 2")
    chosen = parser.parse_args(arguments)
    with np.load(chosen.file) as file:
        count = 1500 if chosen.small else None
        images, truth = file["images"].reshape(-1, 28, 28)[:count], file["labels"][:count]
    if chosen.graph and chosen.graph.exists():
        graph = sparse.load_npz(chosen.graph)
    else:
        graph = digit_graph(images)
        if chosen.graph:
            sparse.save_npz(chosen.graph, graph)
    model = {"q": 1, "beta": 2} if chosen.as_paper else {}
    began, worked = time.perf_counter(), time.process_time()
    plain = partition(graph, 10, seeds=drawn_seeds(truth, 0.01, 0), **model)
    print(
        f"One call with 1 % labels: purity {purity(plain.labels, truth):.2f} in "
        f"{time.perf_counter() - began:.1f} s, {time.process_time() - worked:.1f} s of CPU time"
    )
    # The default alpha depends on the graph alone; passing it on saves finding it again.
    options = {"alpha": plain.alpha, "init": "random" if chosen.as_paper else "auto", **model}
    name = "mnist-random" if chosen.as_paper else "mnist"
    rows = {
        fraction: table_row(graph, truth, fraction, chosen.runs, chosen.peers, options)
        for fraction in ((0, 0.1) if chosen.small else FRACTIONS)
    }
    best = rows[0][2]
    true_objective = sum(
        ground_state(graph, truth == digit, alpha=best.alpha, **model).energy for digit in range(10)
    )
    print(f"The true classes have the objective {true_objective:.4e} at alpha {best.alpha:.3g}")
    confusion = describe_clusters(best, images, truth, chosen.out, name)
    draw(rows, confusion, true_objective, chosen.out, name)
    return rows


if __name__ == "__main__":
    main()
