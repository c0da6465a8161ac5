"""Fitting a network. scikit-learn's takes ten times as long (benchmarks/libraries.py)."""

from dataclasses import dataclass

import numpy as np

from ..core.arrays import Indices, Singles
from ..core.runtime import kernel
from .matrices import accumulate, dot_rows
from .network import Network, classify

_BATCH, _RATE = 96, 0.03


@dataclass(frozen=True)
class Hyperparameters:
    """`noise` on the inputs and `decay` of the weights regularise it; see `balanced_draw`."""

    n_units: int = 16
    n_steps: int = 100
    noise: float = 0.3
    decay: float = 0.01
    evenness: float = 1.0


@kernel
def _adam(
    weights: Singles, gradient: Singles, moments: Singles, decay: np.float32, rate: np.float32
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
    examples: Singles,
    targets: Singles,
    batches: Indices,
    noise: Singles,
    decay: float,
    rate: float,
    hidden: Singles,
    output: Singles,
) -> None:
    """Adam on the cross-entropy. The last column of `hidden` and of `output` is the bias."""
    n_steps, size = batches.shape
    n_features, n_units = examples.shape[1], len(hidden)
    inputs = np.ones((n_features + 1, size), np.float32)
    activity = np.ones((n_units + 1, size), np.float32)
    units, unit_gradient = activity[:n_units], np.empty((n_units, size), np.float32)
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
        accumulate(units, hidden, inputs, size)
        classify(activity, no_bias, output, no_bias, errors)
        for n in range(size):
            for c in range(len(errors)):
                errors[c, n] = (errors[c, n] - targets[batches[step, n], c]) / size
        unit_gradient[:] = 0
        accumulate(unit_gradient, output[:, :n_units].T, errors, size)
        for j in range(n_units):
            for n in range(size):
                unit_gradient[j, n] *= units[j, n] > 0
        dot_rows(unit_gradient, inputs, hidden_gradient)
        dot_rows(errors, activity, output_gradient)
        unbias = np.sqrt(1 - 0.99 ** (step + 1)) / (1 - 0.9 ** (step + 1))
        pace = np.float32(rate * (1 - step / n_steps) * unbias)
        _adam(hidden, hidden_gradient, hidden_moments, np.float32(decay), pace)
        _adam(output, output_gradient, output_moments, np.float32(decay), pace)


def balanced_draw(
    classes: Indices, count: int, rng: np.random.Generator, evenness: float = 1.0
) -> Indices:
    """`count` indices in random order; at `evenness` 1 each class is drawn equally often."""
    weights = np.cumsum(np.bincount(classes)[classes] ** -evenness)
    return rng.permutation(np.searchsorted(weights, (np.arange(count) + 0.5) * weights[-1] / count))


def fit_network(
    features: Singles,
    targets: Singles,
    centre: Singles,
    gain: Singles,
    rng: np.random.Generator,
    hyperparameters: Hyperparameters,
) -> Network:
    """Fit (classes, n) `targets` from (features, n) `features`.

    The network sees (features − `centre`) × `gain` plus noise, so a small gain makes a feature
    count for little, and a gain of zero leaves it out.
    """
    used = np.flatnonzero(gain)
    examples = np.ascontiguousarray(((features[used] - centre[used, None]) * gain[used, None]).T)
    hidden = (
        rng.standard_normal((hyperparameters.n_units, len(used) + 1), np.float32) / len(used) ** 0.5
    )
    output = rng.standard_normal((len(targets), hyperparameters.n_units + 1), np.float32) * 0.1
    hidden[:, -1] = output[:, -1] = 0
    batches = balanced_draw(
        targets.argmax(axis=0), hyperparameters.n_steps * _BATCH, rng, hyperparameters.evenness
    )
    # A table of noise, of prime length, is much cheaper than fresh noise in each step.
    jitter = rng.standard_normal((509, len(used)), np.float32) * hyperparameters.noise
    wanted = np.ascontiguousarray(targets.T)
    _descend(
        examples,
        wanted,
        batches.reshape(-1, _BATCH),
        jitter,
        hyperparameters.decay,
        _RATE,
        hidden,
        output,
    )
    weights = np.zeros((hyperparameters.n_units, len(gain)), np.float32)
    weights[:, used] = hidden[:, :-1] * gain[used]
    bias = hidden[:, -1] - (weights * centre).sum(axis=1)
    return Network(weights, bias, output[:, :-1].copy(), output[:, -1].copy())
