"""A network of one hidden layer, and its application to a whole pyramid."""

from collections.abc import Generator
from dataclasses import dataclass

import numpy as np

from ..core.arrays import Indices, Singles
from ..core.runtime import kernel, parallel_map, spans
from ..features.pyramid import FeaturePyramid, blend_rows
from .matrices import accumulate, product

_PIXELS_A_TASK = 1 << 16
_TASKS_A_STEP = 8


@dataclass(frozen=True)
class Network:
    """Class scores are `output` · max(`hidden` · features + `hidden_bias`, 0) + `output_bias`."""

    hidden: Singles
    hidden_bias: Singles
    output: Singles
    output_bias: Singles

    def probabilities(self, features: Singles) -> Singles:
        """(classes, n) from (features, n)."""
        activity = product(self.hidden, features)
        out = np.empty((len(self.output), features.shape[1]), np.float32)
        classify(activity, self.hidden_bias, self.output, self.output_bias, out)
        return out

    def predict(self, pyramid: FeaturePyramid, out: Singles) -> Generator[float, None, None]:
        """Fill (classes, Z, Y, X) `out` with probabilities, yielding the fraction done."""
        depth, height, width = pyramid.shape
        weights = self.hidden, self.hidden_bias, self.output, self.output_bias

        def predict_rows(rows: tuple[int, int]) -> None:
            _predict_rows(pyramid.levels, pyramid.strides, *weights, *rows, out)

        tasks = spans(depth * height, _PIXELS_A_TASK // width)
        for first, last in spans(len(tasks), _TASKS_A_STEP):
            parallel_map(predict_rows, tasks[first:last])
            yield last / len(tasks)


@kernel
def classify(
    activity: Singles, bias: Singles, output: Singles, output_bias: Singles, out: Singles
) -> None:
    """Rectify `activity` in place, and put the softmax of the class scores in `out`."""
    width = out.shape[1]
    for j in range(len(activity)):
        row, shift = activity[j], bias[j]
        for x in range(width):
            row[x] = max(row[x] + shift, np.float32(0))
    for label in range(len(out)):
        out[label, :] = output_bias[label]
    accumulate(out, output, activity, width)
    softmax(out)


@kernel
def softmax(out: Singles) -> None:
    """Of each column, in place."""
    width = out.shape[1]
    top, total = out[0].copy(), np.zeros(width, np.float32)
    for label in range(len(out)):
        row = out[label]
        for x in range(width):
            top[x] = max(top[x], row[x])
    for label in range(len(out)):
        row = out[label]
        for x in range(width):
            # (1 + t/256)^256 stands for exp(t): it vectorises, and never goes subnormal here.
            value = np.float32(1) + max(row[x] - top[x], np.float32(-18)) / np.float32(256)
            for _ in range(8):
                value *= value
            row[x] = value
            total[x] += value
    for label in range(len(out)):
        row = out[label]
        for x in range(width):
            row[x] /= total[x]


@kernel
def _predict_rows(
    levels: tuple[Singles, ...],
    strides: Indices,
    hidden: Singles,
    hidden_bias: Singles,
    output: Singles,
    output_bias: Singles,
    first: int,
    last: int,
    out: Singles,
) -> None:
    """The hidden layer is linear, so each level is projected at its own width, then widened."""
    height, width = out.shape[2:]
    activity = np.empty((len(hidden), width + 4), np.float32)
    wider = np.empty_like(activity)
    rows = np.empty((hidden.shape[1], width + 4), np.float32)
    scores = np.empty((len(output), width), np.float32)
    for row in range(first, last):
        z, y = row // height, row % height
        activity[:] = 0
        end = hidden.shape[1]
        for octave in range(len(levels) - 1, -1, -1):
            level = levels[octave]
            blend_rows(level, z / strides[octave, 0], y / strides[octave, 1], rows)
            accumulate(activity, hidden[:, end - len(level) : end], rows, level.shape[3])
            end -= len(level)
            if octave and strides[octave, 2] > strides[octave - 1, 2]:
                for j in range(len(hidden)):
                    narrow, wide = activity[j], wider[j]
                    for x in range(level.shape[3]):
                        wide[2 * x] = narrow[x]
                        wide[2 * x + 1] = np.float32(0.5) * (narrow[x] + narrow[x + 1])
                activity, wider = wider, activity
        classify(activity, hidden_bias, output, output_bias, scores)
        for label in range(len(scores)):
            target, source = out[label, z, y], scores[label]
            for x in range(width):
                target[x] = source[x]
