"""§6.3: segment a 318×212 photo into three regions with the paper's settings.

The photo is scikit-image's coffee cup, by Rachel Michetti (CC0).
"""

import numpy as np
from common import coloured, command_line, panels, save, show
from skimage import data, transform

from napari_beltrami import segment


def main(arguments=None):
    chosen = command_line(__doc__).parse_args(arguments)
    photo = transform.resize(data.coffee(), (40, 60) if chosen.small else (212, 318))
    result = segment(photo, n_components=3, channel_axis=-1, preset="paper", max_iter=300)
    shares = np.bincount(result.labels.ravel())[1:] / result.labels.size
    print(
        f"Objective {result.objective[0]:.4g} to {result.objective[-1]:.4g} in "
        f"{len(result.objective)} rounds, converged {result.converged}; shares {shares.round(2)}"
    )
    figure, (above, below) = panels(2, 3, (2.6, 1.95))
    show(above[0], photo, "photo")
    show(above[1], coloured(result.start_labels), "start")
    show(above[2], coloured(result.labels), "labels")
    for number, (panel, state) in enumerate(zip(below, result.ground_states, strict=True), 1):
        show(panel, state, f"ground state {number}", cmap="magma")
    save(figure, chosen.out, "photo")
    return result


if __name__ == "__main__":
    main()
