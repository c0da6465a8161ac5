"""The graph of an image: its features I, and which nonlocal edges are sampled."""

import numpy as np
from numpy.typing import NDArray

from .._runtime import parallel_map
from ..graphs.image import ImageGraph
from ..graphs.image_landmarks import LandmarkEdges, Landmarks
from ..graphs.image_shuffle import ShuffledEdges
from .filters import Volume, blur
from .kmeans import k_means, squared_distances
from .scene import Scene
from .settings import Settings

# Colours are scaled so that neighbours differ by this much, squared, on average.
_COLOUR_CONTRAST = 18.0
# An image without noise is treated as if it had this much.
_LEAST_ROUGHNESS = 1e-5
# The surroundings at this octave are taken from the colours. Edges stay, but two far regions of
# one colour are no longer tied against the classifier's word, and uneven light does not count.
_SURROUNDINGS = 4
# Distances already make the painted scope's probabilities steep.
_PROBABILITY_GAIN = {"similar": 12.0, "painted": 4.0}
# A landmark's edge counts this share of a lattice edge: the sampling rate.
_SAMPLING_RATE = {"similar": 0.06, "painted": 0.03}
# Above 1, the landmarks of a large component draw the doubtful pixels a little harder.
_SIZE_POWER = 1.3
_CANDIDATES = 400


def colour_gain(roughness: float) -> float:
    return float(np.sqrt(_COLOUR_CONTRAST / max(roughness, _LEAST_ROUGHNESS)))


def soften(probabilities: Volume, scene: Scene, settings: Settings) -> None:
    """Above smoothness 1, blur the probabilities in place: the graph alone moves no firm border."""
    if settings.smoothness > 1:
        sigmas = [(settings.smoothness - 1) / side for side in scene.layout.voxel]
        for target, blurred in zip(
            probabilities, parallel_map(lambda p: blur(p, sigmas), probabilities), strict=True
        ):
            target[:] = blurred


def graph_features(scene: Scene, buffer: Volume, gain: float, settings: Settings) -> Volume:
    """I × sqrt(λ/ε), in `buffer`: room for the channels, followed by the class probabilities."""
    assert settings.lam is not None and settings.epsilon is not None
    unit = (settings.lam / settings.epsilon) ** 0.5
    count = scene.layout.n_channels
    if settings.preset == "paper":
        low, high = min(scene.calibration.low[:count]), max(scene.calibration.high[:count])
        for target, plane in zip(buffer, scene.planes, strict=False):
            values = (np.where(scene.valid, plane, low).astype(float) - low) / (high - low or 1)
            target[:] = unit * values.clip(0, 1)
        return buffer[:count]
    if settings.scope == "similar":
        scene.pyramid.relief(_SURROUNDINGS, buffer[:count])
    else:
        buffer[:count] = scene.pyramid.colours
    buffer[:count] *= np.float32(gain * unit)
    if len(buffer) == count + 2:  # of two probabilities, one says it all
        buffer, unit = buffer[:-1], unit * 2**0.5
    buffer[count:] *= np.float32(_PROBABILITY_GAIN[settings.scope] * unit)
    return buffer


def choose_landmarks(
    features: Volume,
    labels: NDArray[np.uint8],
    settings: Settings,
    rng: np.random.Generator,
) -> Landmarks:
    """Typical pixels of each component, each as strong as the share of the image it stands for."""
    assert settings.p is not None and settings.epsilon is not None and settings.partners
    flat, pixels, shares = features.reshape(len(features), -1), [], []
    present = [label for label in range(1, int(labels.max()) + 1) if label in labels]
    for label in present:
        members = np.flatnonzero(labels == label)
        candidates = members[(rng.random(_CANDIDATES) * len(members)).astype(int)]
        points = flat.take(candidates, axis=1)
        centres, clusters, _ = k_means(points, max(settings.partners // len(present), 1), rng, 4)
        pixels.append(candidates[squared_distances(centres, points).argmin(axis=1)][clusters])
        shares.append(np.full(_CANDIDATES, len(members) ** _SIZE_POWER))
    chosen, inverse = np.unique(np.concatenate(pixels), return_inverse=True)
    strengths = np.bincount(inverse, np.concatenate(shares))
    rate = settings.partners * _SAMPLING_RATE[settings.scope]
    total = rate * settings.p / settings.epsilon / settings.smoothness
    strengths = (strengths * total / strengths.sum()).astype(np.float32)
    return Landmarks(flat[:, chosen].T.copy(), strengths, chosen)


def weave(
    features: Volume,
    valid: NDArray[np.bool_],
    voxel: tuple[float, float, float],
    landmarks: Landmarks | None,
    settings: Settings,
    rng: np.random.Generator,
) -> ImageGraph:
    assert settings.p is not None and settings.epsilon is not None
    flat = features.reshape(len(features), -1), valid.ravel()
    edges: LandmarkEdges | ShuffledEdges | None = None
    if landmarks is not None:
        edges = LandmarkEdges(*flat, landmarks)
    elif settings.partners:
        strength = settings.p / settings.epsilon / settings.smoothness
        edges = ShuffledEdges(*flat, strength, settings.partners, rng)
    return ImageGraph(features, valid, voxel, settings.p, settings.epsilon, edges)
