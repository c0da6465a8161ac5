"""Standardising features, and weighing them by scale and kind."""

from dataclasses import dataclass

import numpy as np

from ...core.arrays import Indices, Singles
from ...features.pyramid import Kind, describe_features

_GIVEN_GAIN = 2.0


@dataclass(frozen=True, eq=False)
class FeatureScaling:
    """Standardised features, and weights that select among them."""

    centre: Singles
    scale: Singles
    octaves: Indices
    kinds: Indices

    @classmethod
    def of(cls, sample: Singles, n_channels: int, n_given: int) -> "FeatureScaling":
        # The floor keeps a feature that hardly varies from being blown up into noise.
        scale = 1 / np.maximum(sample.std(axis=1), 1e-3)
        return cls(sample.mean(axis=1), scale, *describe_features(n_channels, n_given))

    def standardised(self, features: Singles) -> Singles:
        return (features - self.centre[:, None]) * self.scale[:, None]

    def featureless(self, features: Singles) -> Singles:
        """The features that these pixels would have in an area of one colour, such as padding."""
        flat, values = np.zeros_like(features), self.kinds == Kind.VALUE
        flat[values] = np.tile(features[values & (self.octaves == 1)], (self.octaves.max() + 1, 1))
        flat[self.kinds == Kind.GIVEN] = features[self.kinds == Kind.GIVEN]
        return flat

    def weights(
        self,
        octaves: range = range(99),
        falloff: float = 1.0,
        kinds: tuple[Kind, ...] = tuple(Kind),
    ) -> Singles:
        """Each octave past the second counts `falloff` times the one before; given features count
        always."""
        chosen = (octaves.start <= self.octaves) & (self.octaves < octaves.stop)
        chosen &= np.equal.outer(self.kinds, kinds).any(axis=1)
        weights = chosen * falloff ** np.maximum(self.octaves - 1, 0)
        return np.where(self.kinds == Kind.GIVEN, _GIVEN_GAIN, weights).astype(np.float32)
