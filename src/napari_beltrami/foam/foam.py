"""A foam: what has been learned of one class's objects."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..core.arrays import Singles
from ..core.progress import Fractions, within
from ..core.runtime import one_blas_thread, parallel_each, spans
from ..core.stored_arrays import finite
from ..network.patches import count_inputs
from ..network.weights import Weights
from .deep import N_OUTPUTS, TRUST, predicted_deeply
from .features import Features, View, feature_count
from .grid import MOST_ZOOM, RADIUS
from .perceptron import N_TARGET_COLUMNS, Layers, layer_shapes, predicted

_PIXELS_A_TASK = 1 << 13
_REACH = 1.5 * RADIUS  # further from its class, a pixel lies in no object
_RADII = 0.1, 1e6  # the least and the greatest that a file may state


@dataclass(frozen=True, eq=False)
class Foam:
    radius: float  # the examples' typical inner radius, in the shortest side of the model's voxel
    roundness: float  # 1 for discs or balls, and 0 if the examples are twice as long as wide
    centres: Singles  # of each channel's values on the examples
    spreads: Singles
    layers: Layers
    # What it keeps in order to be taught further.
    n_examples: int
    sample: NDArray[np.float16]
    network: Weights | None = None
    # The least area or volume, in the radius's unit, that may be cut off by shape. 0 forbids it.
    least_part: float = 0.0

    def predict(self, view: View) -> Fractions[Singles]:
        """On the view's grid: the ground states' height, and the chance to lie in an object."""
        if self.network is None:
            return (yield from self._predict_quickly(view))
        maps = yield from within(self._predict_quickly(view), 0, 0.5)
        predicting = predicted_deeply(self.network, view, self.centres, self.spreads)
        own = yield from within(predicting, 0.5, 1)
        return maps + np.float32(TRUST * self.network.maturity) * (own - maps)

    def _predict_quickly(self, view: View) -> Fractions[Singles]:
        features = Features(view, self.centres, self.spreads)
        pixels = np.flatnonzero(view.distance <= _REACH)
        maps = np.zeros((2, view.distance.size), np.float32)

        def fill(span: tuple[int, int]) -> float:
            own = pixels[slice(*span)]
            maps[:, own] = predicted(self.layers, features.at(own))
            return span[1] / max(len(pixels), 1)

        with one_blas_thread():
            yield from parallel_each(fill, spans(len(pixels), _PIXELS_A_TASK))
        return maps.reshape(2, *view.grid.shape)

    def bytes_a_pixel(self, ndim: int) -> float:
        """At its peak, for each pixel of a field at the model's scale."""
        return 60 + (100 + 24 * len(self.centres)) * min(RADIUS / self.radius, MOST_ZOOM) ** ndim

    def arrays(self) -> Mapping[str, NDArray[Any]]:
        return {
            "radius": np.array([self.radius]),
            "roundness": np.array([self.roundness]),
            "least_part": np.array([self.least_part]),
            "centres": self.centres,
            "spreads": self.spreads,
            "n_examples": np.array([self.n_examples]),
            "sample": self.sample,
            **{f"layer_{n}": layer for n, layer in enumerate(self.layers)},
            **(self.network.arrays() if self.network else {}),
        }

    @classmethod
    def restore(cls, arrays: Mapping[str, NDArray[Any]], n_channels: int, ndim: int) -> "Foam":
        """The foam that gave these arrays. They come from a file, so all are checked."""
        radius, roundness, least_part = (
            float(finite(arrays, name, 1, dtype=np.float64)[0])
            for name in ("radius", "roundness", "least_part")
        )
        centres, spreads = (finite(arrays, name, n_channels) for name in ("centres", "spreads"))
        has_shape = _RADII[0] <= radius <= _RADII[1] and 0 <= roundness <= 1 and least_part >= 0
        if not (has_shape and (spreads > 0).all()):
            raise ValueError("the shape or the contrast of its objects is impossible")
        n_features = feature_count(n_channels, ndim)
        shapes = layer_shapes(n_features)
        layers = [finite(arrays, f"layer_{n}", *shape) for n, shape in enumerate(shapes)]
        count = max(int(finite(arrays, "n_examples", 1, dtype=np.int64)[0]), 1)
        sample = finite(arrays, "sample", -1, n_features + N_TARGET_COLUMNS, dtype=np.float16)
        sizes = count_inputs(n_channels, ndim), N_OUTPUTS
        network = Weights.restore(arrays, sizes) if "n_steps" in arrays else None
        return cls(radius, roundness, centres, spreads, layers, count, sample, network, least_part)
