"""A network of one hidden layer: trained in milliseconds, and applied to a whole pyramid."""

from collections.abc import Generator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from .._runtime import kernel, parallel_map, spans
from .filters import Volume
from .pyramid import Pyramid

_PIXELS_A_TASK = 1 << 16
_TASKS_A_STEP = 8


@dataclass(frozen=True)
class Network:
    """Class scores are `output` · max(`hidden` · features + `hidden_bias`, 0) + `output_bias`."""

    hidden: Volume
    hidden_bias: Volume
    output: Volume
    output_bias: Volume

    def probabilities(self, features: Volume) -> Volume:
        """(classes, n) from (features, n)."""
        activity = np.zeros((len(self.hidden), features.shape[1]), np.float32)
        _accumulate(activity, self.hidden, features, features.shape[1])
        out = np.empty((len(self.output), features.shape[1]), np.float32)
        _classify(activity, self.hidden_bias, self.output, self.output_bias, out)
        return out

    def predict(self, pyramid: Pyramid, out: Volume) -> Generator[float, None, None]:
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
def _accumulate(out: Volume, weights: Volume, inputs: Volume, width: int) -> None:
    """out += weights · inputs, on the first `width` columns. Not BLAS, whose threads fight ours."""
    count = weights.shape[1]
    for j in range(len(weights)):
        target, w = out[j], weights[j]
        for f in range(0, count - 3, 4):
            a, b, c, d = inputs[f], inputs[f + 1], inputs[f + 2], inputs[f + 3]
            wa, wb, wc, wd = w[f], w[f + 1], w[f + 2], w[f + 3]
            for x in range(width):
                target[x] += wa * a[x] + wb * b[x] + wc * c[x] + wd * d[x]
        for f in range(count - count % 4, count):
            a, wa = inputs[f], w[f]
            for x in range(width):
                target[x] += wa * a[x]


@kernel
def _classify(
    activity: Volume, bias: Volume, output: Volume, output_bias: Volume, out: Volume
) -> None:
    """Rectify `activity` in place, and put the softmax of the class scores in `out`."""
    width = out.shape[1]
    for j in range(len(activity)):
        row, shift = activity[j], bias[j]
        for x in range(width):
            row[x] = max(row[x] + shift, np.float32(0))
    for label in range(len(out)):
        out[label, :] = output_bias[label]
    _accumulate(out, output, activity, width)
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
def _blend_rows(level: Volume, z: float, y: float, out: Volume) -> None:
    """Each feature's row at a fractional position."""
    z0, y0 = int(z), int(y)
    z1, y1 = z0 + (z > z0), y0 + (y > y0)
    tz, ty = z - z0, y - y0
    wa, wb = np.float32((1 - tz) * (1 - ty)), np.float32((1 - tz) * ty)
    wc, wd = np.float32(tz * (1 - ty)), np.float32(tz * ty)
    for f in range(len(level)):
        a, b, c, d = level[f, z0, y0], level[f, z0, y1], level[f, z1, y0], level[f, z1, y1]
        target = out[f]
        for x in range(len(a)):
            target[x] = wa * a[x] + wb * b[x] + wc * c[x] + wd * d[x]


@kernel
def _predict_rows(
    levels: tuple[Volume, ...],
    strides: NDArray[np.int64],
    hidden: Volume,
    hidden_bias: Volume,
    output: Volume,
    output_bias: Volume,
    first: int,
    last: int,
    out: Volume,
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
            _blend_rows(level, z / strides[octave, 0], y / strides[octave, 1], rows)
            _accumulate(activity, hidden[:, end - len(level) : end], rows, level.shape[3])
            end -= len(level)
            if octave and strides[octave, 2] > strides[octave - 1, 2]:
                for j in range(len(hidden)):
                    narrow, wide = activity[j], wider[j]
                    for x in range(level.shape[3]):
                        wide[2 * x] = narrow[x]
                        wide[2 * x + 1] = np.float32(0.5) * (narrow[x] + narrow[x + 1])
                activity, wider = wider, activity
        _classify(activity, hidden_bias, output, output_bias, scores)
        for label in range(len(scores)):
            target, source = out[label, z, y], scores[label]
            for x in range(width):
                target[x] = source[x]


@kernel
def _dot_rows(left: Volume, right: Volume, out: Volume) -> None:
    """out = left · rightᵀ."""
    for i in range(len(left)):
        a = left[i]
        for j in range(len(right)):
            b, total = right[j], np.float32(0)
            for x in range(len(a)):
                total += a[x] * b[x]
            out[i, j] = total


@kernel
def _adam(
    weights: Volume, gradient: Volume, moments: Volume, decay: np.float32, rate: np.float32
) -> None:
    for i in range(len(weights)):
        w, g, mean, power = weights[i], gradient[i], moments[0, i], moments[1, i]
        for j in range(len(w)):
            slope = g[j] + decay * w[j]
            mean[j] += np.float32(0.1) * (slope - mean[j])
            power[j] += np.float32(0.01) * (slope * slope + np.float32(1e-16) - power[j])
            # The offset keeps an idle unit's weights from decaying into slow subnormal numbers.
            w[j] += np.float32(1e-12) - rate * mean[j] / np.sqrt(power[j])


@kernel
def _descend(
    examples: Volume,
    targets: Volume,
    batches: NDArray[np.int64],
    noise: Volume,
    decay: float,
    rate: float,
    hidden: Volume,
    output: Volume,
) -> None:
    """Adam on the cross-entropy. The last column of `hidden` and of `output` is the bias."""
    n_steps, size = batches.shape
    n_features, n_units = examples.shape[1], len(hidden)
    inputs = np.ones((n_features + 1, size), np.float32)
    activity = np.ones((n_units + 1, size), np.float32)
    units, blame = activity[:n_units], np.empty((n_units, size), np.float32)
    errors = np.empty((len(output), size), np.float32)
    no_bias = np.zeros(max(n_units + 1, len(output)), np.float32)
    hidden_gradient, output_gradient = np.empty_like(hidden), np.empty_like(output)
    hidden_moments = np.zeros((2, n_units, n_features + 1), np.float32)
    output_moments = np.zeros((2, len(output), n_units + 1), np.float32)
    for step in range(n_steps):
        for n in range(size):
            example, jitter = examples[batches[step, n]], noise[(step * 37 + n) % len(noise)]
            for f in range(n_features):
                inputs[f, n] = example[f] + jitter[f]
        units[:] = 0
        _accumulate(units, hidden, inputs, size)
        _classify(activity, no_bias, output, no_bias, errors)
        for n in range(size):
            for c in range(len(errors)):
                errors[c, n] = (errors[c, n] - targets[batches[step, n], c]) / size
        blame[:] = 0
        _accumulate(blame, output[:, :n_units].T, errors, size)
        for j in range(n_units):
            for n in range(size):
                blame[j, n] *= units[j, n] > 0
        _dot_rows(blame, inputs, hidden_gradient)
        _dot_rows(errors, activity, output_gradient)
        unbias = np.sqrt(1 - 0.99 ** (step + 1)) / (1 - 0.9 ** (step + 1))
        pace = np.float32(rate * (1 - step / n_steps) * unbias)
        _adam(hidden, hidden_gradient, hidden_moments, np.float32(decay), pace)
        _adam(output, output_gradient, output_moments, np.float32(decay), pace)


def balanced_draw(
    classes: NDArray[np.int64], count: int, rng: np.random.Generator, evenness: float = 1.0
) -> NDArray[np.int64]:
    """`count` indices in random order; at `evenness` 1 each class is drawn equally often."""
    weights = np.cumsum(np.bincount(classes)[classes] ** -evenness)
    return rng.permutation(np.searchsorted(weights, (np.arange(count) + 0.5) * weights[-1] / count))


def train(
    features: Volume,
    targets: Volume,
    centre: Volume,
    gain: Volume,
    rng: np.random.Generator,
    *,
    n_units: int = 16,
    n_steps: int = 100,
    noise: float = 0.3,
    decay: float = 0.01,
    rate: float = 0.03,
    evenness: float = 1.0,
    batch: int = 96,
) -> Network:
    """Fit (classes, n) `targets` from (features, n) `features`.

    The network sees (features − `centre`) × `gain` plus `noise`, so a small gain makes a feature
    count for little, and a gain of zero leaves it out.
    """
    used = np.flatnonzero(gain)
    examples = np.ascontiguousarray(((features[used] - centre[used, None]) * gain[used, None]).T)
    hidden = rng.standard_normal((n_units, len(used) + 1), np.float32) / len(used) ** 0.5
    output = rng.standard_normal((len(targets), n_units + 1), np.float32) * 0.1
    hidden[:, -1] = output[:, -1] = 0
    batches = balanced_draw(targets.argmax(axis=0), n_steps * batch, rng, evenness)
    jitter = rng.standard_normal((509, len(used)), np.float32) * noise
    wanted = np.ascontiguousarray(targets.T)
    _descend(examples, wanted, batches.reshape(n_steps, -1), jitter, decay, rate, hidden, output)
    weights = np.zeros((n_units, len(gain)), np.float32)
    weights[:, used] = hidden[:, :-1] * gain[used]
    bias = hidden[:, -1] - (weights * centre).sum(axis=1)
    return Network(weights, bias, output[:, :-1].copy(), output[:, -1].copy())


def product(left: Volume, right: Volume) -> Volume:
    """left · right, for a wide `right`."""
    out = np.zeros((len(left), right.shape[1]), np.float32)
    _accumulate(out, np.ascontiguousarray(left), np.ascontiguousarray(right), right.shape[1])
    return out


def covariance(centred: Volume) -> Volume:
    centred = np.ascontiguousarray(centred)
    out = np.empty((len(centred), len(centred)), np.float32)
    _dot_rows(centred, centred, out)
    return out / centred.shape[1]
