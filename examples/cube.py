"""§5.5: halve the periodic 26³ cube, and compare the cuts with a slab and Schwarz's P surface."""

from collections import defaultdict

import numpy as np
from common import command_line, panels, save
from skimage.measure import marching_cubes

from napari_beltrami import grid_graph, partition

# The cut is the zero set of a sum of cosines along this many axes; three is the paper's (39).
SHAPES = {"planar": 1, "diagonal": 2, "P-like": 3}


def cosine_model(side, n_axes):
    """The best-placed sum of `n_axes` cosines for a cut, from the phases of its strongest waves."""
    angles = 2 * np.pi * np.indices(side.shape) / len(side)
    waves = np.array([(side * np.exp(-1j * angle)).sum() for angle in angles])
    strongest = np.argsort(-abs(waves))[:n_axes]
    return sum(np.cos(angles[axis] + np.angle(waves[axis])) for axis in strongest) > 0


def classify(labels):
    """The name of the closest shape, and the percentage of vertices that agree with it."""
    side = labels == 1
    agreement = {name: 100 * (cosine_model(side, n) == side).mean() for name, n in SHAPES.items()}
    return max(agreement.items(), key=lambda item: item[1])


def draw(panel, field, title):
    """The zero set, shifted so that the peak is in the middle."""
    peak = np.unravel_index(field.argmax(), field.shape)
    field = np.roll(field, len(field) // 2 - np.array(peak), axis=(0, 1, 2))
    corners, faces, *_ = marching_cubes(np.pad(field, (0, 1), mode="wrap"), 0)
    panel.plot_trisurf(*corners.T, triangles=faces, color="tab:green", antialiased=False)
    limits = 0, len(field)
    panel.set(xlim=limits, ylim=limits, zlim=limits, xticks=[], yticks=[], zticks=[])
    panel.set_box_aspect((1, 1, 1))
    panel.set_title(title, fontsize=9)


def main(arguments=None):
    chosen = command_line(__doc__).parse_args(arguments)
    size, starts = (12, 3) if chosen.small else (26, 30)
    shape = (size,) * 3
    cube, cosines = (
        grid_graph(shape, periodic=True),
        np.cos(2 * np.pi * (np.indices(shape) + 0.25) / size),
    )
    measured, drawn = {}, {}
    for factor in (1,) if chosen.small else (1, 4, 64):
        options = {"alpha": factor * 1e-6 * (26 / size) ** 5, "q": 1}
        print(f"alpha {options['alpha']:.2g}")
        ends = defaultdict(int)
        for start in range(starts):
            result = partition(cube, 2, init="random", random_state=start, **options)
            ends[classify(result.labels.reshape(shape))[0]] += 1
        print(f"  {starts} random starts end {dict(ends)}")
        for name in ("planar", "P-like"):
            start = 1 + (cosines[: SHAPES[name]].sum(axis=0) > 0).ravel()
            result = partition(cube, init=start, **options)
            end, agreement = classify(result.labels.reshape(shape))
            objective = result.objective[-1]
            measured[factor, name] = end, agreement, objective
            print(f"  a {name} start ends {end} ({agreement:.1f} %), objective {objective:.5g}")
            drawn.setdefault(name, np.subtract(*result.ground_states).reshape(shape))
    figure, (axes,) = panels(1, 3, (2.6, 2.6), subplot_kw={"projection": "3d"})
    drawn["cos x + cos y + cos z"] = cosines.sum(axis=0)
    for panel, (title, field) in zip(axes, drawn.items(), strict=True):
        draw(panel, field, title)
    save(figure, chosen.out, "cube")
    return measured


if __name__ == "__main__":
    main()
