"""A whole learner in one module: it keeps only the objects that have a twin along X.

Twins lie further apart than the filters see, so tiles find them only with this learner's halo.
"""

from dataclasses import dataclass

import numpy as np

from napari_beltrami.classify.contract import CLASSES, Learner, Needs, Stage
from napari_beltrami.core.stored_arrays import finite

APART = 120  # pixels


@dataclass(frozen=True, eq=False)
class ToyStage(Stage):
    sureness: np.ndarray  # each class's mean probability at its own seeds

    def predict(self, image, maps, options):
        yield 0
        objects = maps[CLASSES][1:]
        padded = np.pad(objects, [(0, 0)] * 3 + [(APART, APART)])
        twins = np.maximum(padded[..., : -2 * APART], padded[..., 2 * APART :])
        kept = objects * np.minimum(twins / self.sureness[1:, None, None, None], 1)
        rest = (1 - kept.sum(axis=0, keepdims=True)).clip(0)
        return {CLASSES: np.concatenate([rest, kept]), "twins": twins}

    def arrays(self):
        return {"sureness": self.sureness}


class ToyLearner(Learner):
    name = "toy"
    title = "Toy"
    tooltip = "Keeps only the objects that have a twin."
    noun = "the toy learner"
    description = "Objects without a twin were dropped."

    def needs(self, workload, stage):
        return Needs(halo=APART, alignment=(1, 1, 3), bytes_a_pixel=24 * workload.sizes.n_classes)

    def fit(self, data, options, base):
        sums, counts = np.sum((yield from data.windows(_at_seeds, n_sampled=1)), axis=0)
        return ToyStage(((sums + 1) / (counts + 1)).astype(np.float32))

    def restore(self, arrays, sizes):
        return ToyStage(finite(arrays, "sureness", sizes.n_classes))


def _at_seeds(window):
    """For each class: its probability summed over its seeds, and their number."""
    yield 0
    flat = window.maps[CLASSES].reshape(len(window.maps[CLASSES]), -1)
    classes = window.seeds.values
    own = flat[classes, window.seeds.pixels]
    return np.bincount(classes, own, len(flat)), np.bincount(classes, None, len(flat))


TOY = ToyLearner()
