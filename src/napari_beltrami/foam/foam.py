"""First version."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage

from ..core.arrays import Singles
from ..core.progress import Fractions
from .field import Field, Lesson


@dataclass(frozen=True, eq=False)
class Foam:
    radius: float
    weights: Singles

    def arrays(self) -> Mapping[str, NDArray[Any]]:
        return {"radius": np.array([self.radius]), "weights": self.weights}

    @classmethod
    def restore(cls, arrays: Mapping[str, NDArray[Any]], n_channels: int, ndim: int) -> "Foam":
        return cls(float(arrays["radius"][0]), arrays["weights"])


def _features(field: Field, radius: float) -> Singles:
    rows = [np.ones(field.valid.shape, np.float32)]
    for plane in (*field.planes, field.in_class.astype(np.float32)):
        for scale in 0.1, 0.2, 0.4, 0.8:
            sigmas = scale * radius / np.array(field.voxel)
            rows.append(ndimage.gaussian_filter(plane, sigmas))
            rows.append(ndimage.gaussian_gradient_magnitude(plane, sigmas) * radius)
    return np.stack(rows, axis=-1)


def fit_foam(lessons: Sequence[Lesson], random_state: int) -> Fractions[Foam]:
    from .ground_states import ground_states_of

    yield 0
    sizes = [
        e.pixels.sum() / len(e.pixels) ** (e.pixels.ndim - 2)
        for n in lessons
        for e in n.examples
        if e.is_object
    ]
    radius = float(np.sqrt(np.median(sizes) / np.pi))
    xs, ys = [], []
    for field, examples, empty in lessons:
        objects = np.zeros(field.valid.shape, np.int32)
        for n, example in enumerate(examples, start=1):
            objects.reshape(objects.shape[-len(example.box) :])[example.box] += (
                n * example.pixels * example.is_object
            )
        known = empty | ndimage.binary_dilation(objects > 0, iterations=2)
        xs.append(_features(field, radius)[known])
        ys.append(ground_states_of(objects, field.voxel)[known])
    return Foam(radius, np.linalg.lstsq(np.vstack(xs), np.hstack(ys), rcond=1e-4)[0].astype("f4"))


def foam_objects(foam: Foam, field: Field) -> Fractions[NDArray[np.int32]]:
    from skimage.segmentation import watershed

    yield 0
    heights = _features(field, foam.radius) @ foam.weights
    markers = ndimage.label(heights > 0.5)[0]
    return np.asarray(watershed(-heights, markers, mask=(heights > 0.1) & field.valid), np.int32)
