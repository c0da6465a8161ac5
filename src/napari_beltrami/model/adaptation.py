"""The gain and offset that make each channel of an image like those that a model was fitted on.

Percentiles of a whole image change with how much of it the objects cover. So each class is
matched with itself: the pixels are classified roughly, each class's quartiles are laid onto the
reference's, and that is repeated. It is tried from several starts. A result counts only if its
borders stand out from the noise, and the one that fits best with the least change wins.
`exposure` checks the result against the background.
"""

from dataclasses import dataclass
from functools import cached_property
from itertools import combinations
from typing import NamedTuple

import numpy as np

from ..core.arrays import Floats, Indices
from ..features.intensities import Intensities
from .gaussians import RoughClassifier

_QUARTILES, _SHAPE = (0.25, 0.5, 0.75), np.linspace(0.02, 0.98, 25)
_LEAST_PIXELS, _MOST_ROUNDS = 5, 8
_TINY = 1e-9
# A change this small, in units of the normalised range, is none.
_SETTLED, _UNCHANGED = 0.003, 0.01
# Noise within this factor of the reference's comes from the same camera and exposure.
SAME_NOISE = 1.5
# The step across a border, over the noise: in white noise alone, and where it is beyond doubt.
_STEP_OF_NOISE, _CLEAR_STEP = 0.7, 3.5
# With the same camera and exposure, what is this many times fainter than a class is not it.
FAINTEST = 6.0
# Classes whose medians lie closer than this many interquartile ranges differ by texture alone.
_LEAST_SEPARATION = 0.5
# What a factor e of unexplained gain costs, against a misfit of the whole range.
_COST_OF_GAIN = 0.1
# And that of a class so much rarer than usual, as when only the brightest objects are taken.
_COST_OF_RARITY = 0.02
_COST_OF_NO_REFINING = 0.15
_MOST_ERROR = 0.5  # of one quantile, so that debris does not decide
# Cutting a histogram with one peak, as of smooth noise, gives classes less far apart than this.
_GAP_OF_ONE_PEAK = 2.3
_LEAST_GRAININESS = 1.2  # of an empty field
_MOST_PAIRS = 6


class Mapping(NamedTuple):
    """The gain and offset from an image's values to the reference's, for each channel."""

    gain: Floats
    offset: Floats

    @classmethod
    def none(cls, n_channels: int) -> "Mapping":
        return cls(np.ones(n_channels), np.zeros(n_channels))

    @classmethod
    def between(cls, own: Floats, wanted: Floats, weights: Floats, usual: Floats) -> "Mapping":
        """Gives (channels, n) points the mean and spread of others; flat ones the `usual` gain."""
        points, shares = np.array([own, wanted]), weights / weights.sum()
        means = (points * shares).sum(axis=2)
        spreads = np.sqrt((np.square(points - means[..., None]) * shares).sum(axis=2))
        is_flat = (spreads[0] <= _TINY * np.abs(means[0])) | (spreads[1] < _TINY)
        gain = np.divide(spreads[1], spreads[0], out=usual.copy(), where=~is_flat)
        return cls(gain, means[1] - gain * means[0])

    def apply(self, values: Floats) -> Floats:
        return values * self.gain[:, None] + self.offset[:, None]


def _by_class(
    values: Floats, classes: Indices, levels: "Floats | tuple[float, ...]"
) -> dict[int, Floats]:
    """The quantiles (channels, levels) of each class that has enough pixels."""
    present = np.flatnonzero(np.bincount(classes) >= _LEAST_PIXELS)
    return {int(c): _quantiles(values.compress(classes == c, axis=1), levels) for c in present}


def _quantiles(values: Floats, levels: "Floats | tuple[float, ...]") -> Floats:
    """The quantiles of each row. `np.quantile` holds the GIL much longer, which stalls a batch."""
    ordered, places = np.sort(values, axis=1), np.multiply(levels, values.shape[1] - 1)
    below = places.astype(int)
    low, high = ordered[:, below], ordered.take(below + 1, axis=1, mode="clip")
    return low + (high - low) * (places - below)


def _noise_gain(own: Floats, wanted: Floats) -> Floats:
    return np.divide(wanted, own, out=np.ones(len(own)), where=(own > _TINY**2) & (wanted > _TINY))


def _is_near(ratios: Floats, factor: float) -> bool:
    return bool((np.abs(np.log(ratios)) < np.log(factor)).all())


@dataclass(frozen=True, eq=False)
class Reference:
    """Normalised intensities of the images that a model was fitted on, with each one's class."""

    sample: Intensities
    classes: Indices

    @cached_property
    def classify(self) -> RoughClassifier:
        return RoughClassifier(self.sample.values, self.classes)

    @cached_property
    def _rough(self) -> Indices:
        """Both sides are classified alike, so the reference itself needs no change."""
        return self.classify(self.sample.values)

    @cached_property
    def _quartiles(self) -> dict[int, Floats]:
        return _by_class(self.sample.values, self._rough, _QUARTILES)

    @cached_property
    def _shapes(self) -> dict[int, Floats]:
        return _by_class(self.sample.values, self._rough, _SHAPE)

    @cached_property
    def _parts(self) -> dict[int, Intensities]:
        return {int(c): self.sample.only(self.classes == c) for c in np.unique(self.classes)}

    @cached_property
    def background(self) -> Intensities:
        """The class that is both large and even."""

        def peak(part: Intensities) -> float:
            return len(part) ** 2 / (float(np.linalg.norm(part.spread)) + 0.002)

        return max(self._parts.values(), key=peak)

    @cached_property
    def differs_in_values(self) -> bool:
        pairs = combinations(_by_class(self.sample.values, self.classes, _QUARTILES).values(), 2)
        return len(self._quartiles) > 1 and any(
            (np.abs(a - b)[:, 1] > _LEAST_SEPARATION * (np.ptp(a, 1) + np.ptp(b, 1)) / 2).any()
            for a, b in pairs
        )

    @cached_property
    def _least_step(self) -> float:
        """Halfway, as a ratio, from what noise gives to the reference's own borders."""
        own = self._step(self.sample)
        return min(np.sqrt(_STEP_OF_NOISE * own), _CLEAR_STEP) if own > 2 * _STEP_OF_NOISE else 0

    def _step(self, sample: Intensities) -> float:
        classes = self.classify(sample.values)
        parted = classes != self.classify(sample.nearby)
        if not parted.any():  # the borders are too few for the sample to meet one
            return np.inf
        steps = np.linalg.norm((sample.values - sample.nearby)[:, parted], axis=0)
        # The floor is about three quarters of the deviation of white noise.
        noise = np.linalg.norm(sample.noise_floor) / 0.7
        return float(np.median(steps) / max(noise, _TINY))

    @cached_property
    def _least_gap(self) -> float:
        return _GAP_OF_ONE_PEAK if self._gap(self.sample) > 2 * _GAP_OF_ONE_PEAK else 0

    def _gap(self, sample: Intensities) -> float:
        """How far apart the classes' medians lie, in interquartile ranges, in the best channel."""
        classes = self.classify(sample.values)
        found = _by_class(sample.values.clip(-1, 2), classes, _QUARTILES)  # as features are
        quartiles, counts = np.array([*found.values()]), np.bincount(classes)[[*found]]
        widths = np.average(np.ptp(quartiles, axis=2), 0, counts)
        return float((np.ptp(quartiles[..., 1], axis=0) / (widths + _TINY)).max())

    def match(self, sample: Intensities) -> Mapping:
        """`sample` is normalised as the reference was."""
        unchanged = Mapping.none(len(sample.values))
        if len(sample) < 4 * _LEAST_PIXELS or len(self.sample) < 4 * _LEAST_PIXELS:
            return unchanged
        mapping = self._best(sample)
        ends = _quantiles(sample.values, (0.02, 0.98))
        return unchanged if np.abs(mapping.apply(ends) - ends).max() < _UNCHANGED else mapping

    def has_background_of(self, sample: Intensities) -> bool:
        return _is_alike(sample, self.background)

    def flattens(self, sample: Intensities, mapping: Mapping) -> bool:
        """Whether the mapping makes one class of an image that holds more than noise."""
        counts = np.bincount(self.classify(mapping.apply(sample.values)))
        is_flat = self.differs_in_values and np.count_nonzero(counts >= _LEAST_PIXELS) == 1
        usual = self.background.graininess() / 1.5
        return bool(is_flat and sample.graininess() < min(usual, _LEAST_GRAININESS))

    def _best(self, sample: Intensities) -> Mapping:
        unchanged = Mapping.none(len(sample.values))
        parts = self._parts.values()
        if not self.differs_in_values:
            is_alike = any(_is_alike(sample, own) for own in (self.sample, *parts))
            return unchanged if is_alike else by_noise(sample, self.sample)
        is_as_taught = self.has_background_of(sample)
        plain = by_noise(sample, self.background)
        expected = [plain.gain, unchanged.gain] if is_as_taught else [plain.gain]
        fits = []
        starts = [unchanged, plain, *self._stretches(sample, plain.gain)]
        tried = [(self._refined(sample, start), 0.0) for start in starts]
        # Bright debris can draw every refinement onto itself.
        for mapping, cost in [*tried, (unchanged if is_as_taught else plain, _COST_OF_NO_REFINING)]:
            misfit, mapped = self._misfit(sample, mapping), sample.mapped(*mapping)
            if misfit is None or (is_as_taught and mapping.gain.min() > FAINTEST):
                continue
            if self._step(mapped) >= self._least_step and self._gap(mapped) >= self._least_gap:
                drift = min(np.abs(np.log(mapping.gain / g)).max() for g in expected)
                fits.append((cost + misfit + _COST_OF_GAIN * drift, mapping))
        if fits:
            return min(fits, key=lambda fit: fit[0])[1]
        # Another class fills the image only if it needs no change at all.
        is_filled = any(
            _is_alike(sample, own) and _is_near(_noise_gain(sample.spread, own.spread), SAME_NOISE)
            for own in parts
        )
        return unchanged if is_as_taught or is_filled else self._as_background(sample, plain)

    def _stretches(self, sample: Intensities, usual: Floats) -> list[Mapping]:
        """Mappings for an image with the reference's shares, few objects, or two classes."""
        wanted = _quantiles(self.sample.values, (0.02, 0.98))
        own, rare = (_quantiles(sample.values, (share, 1 - share)) for share in (0.02, 0.002))
        pairs = [(own, wanted), (rare, wanted)]
        if len(self._shapes) > 2:
            for two in list(combinations(self._shapes.values(), 2))[:_MOST_PAIRS]:
                both = np.hstack([shape[:, 2:-2] for shape in two])
                pairs.append((own, np.array([both.min(axis=1), both.max(axis=1)]).T))
        return [Mapping.between(*pair, np.ones(2), usual) for pair in pairs]

    @cached_property
    def _shares(self) -> Floats:
        return np.bincount(self._rough) / len(self._rough)

    def _refined(self, sample: Intensities, mapping: Mapping) -> Mapping:
        for _ in range(_MOST_ROUNDS):
            classes = self.classify(mapping.apply(sample.values))
            found = _by_class(sample.values, classes, _QUARTILES)
            present = [c for c in found if c in self._quartiles]
            if len(present) < 2:
                break
            shares = np.bincount(classes)[present] / len(classes)
            # A third class that is much rarer than usual may be no more than the others' borders.
            weights = np.minimum(2 * shares / self._shares[present], 1) ** 2
            weights[np.argsort(weights)[-2:]] = 1
            own, wanted = (np.hstack([q[c] for c in present]) for q in (found, self._quartiles))
            before = mapping.apply(own)
            mapping = Mapping.between(own, wanted, weights.repeat(len(_QUARTILES)), mapping.gain)
            if np.abs(mapping.apply(own) - before).max() < _SETTLED:
                break
        return mapping

    def _misfit(self, sample: Intensities, mapping: Mapping) -> float | None:
        """The misfit of the classes' histograms, as a share of their range. None for one class."""
        classes = self.classify(values := mapping.apply(sample.values))
        shapes = _by_class(values, classes, _SHAPE)
        present = [c for c in shapes if c in self._shapes]
        if len(present) < 2:
            return None
        shares = np.bincount(classes)[present] / len(classes)
        extent = np.linalg.norm(np.ptp(np.hstack([self._quartiles[c] for c in present]), axis=1))
        offsets = [np.linalg.norm(shapes[c] - self._shapes[c], axis=0) for c in present]
        errors = np.square((np.array(offsets) / (extent + _TINY)).clip(max=_MOST_ERROR)).mean(
            axis=1
        )
        rarity = np.log(self._shares[present] / shares).max().clip(0)
        return float(np.sqrt(np.average(errors, weights=shares**0.5)) + _COST_OF_RARITY * rarity)

    def _as_background(self, sample: Intensities, plain: Mapping) -> Mapping:
        """Neither the noise nor the uneven light of an empty field grows beyond the usual."""
        own, wanted = (
            np.quantile(part.values, (0.02, 0.5, 0.98), axis=1)
            for part in (sample, self.background)
        )
        gain = np.minimum(plain.gain, _noise_gain(own[2] - own[0], wanted[2] - wanted[0]))
        calm = np.argsort(self.background.noise.sum(axis=0))[: len(self.background) // 4 + 1]
        return Mapping(gain, np.median(self.background.values[:, calm], axis=1) - gain * own[1])


def by_noise(sample: Intensities, wanted: Intensities) -> Mapping:
    """What an empty field shares with a full one: the background's level and noise."""
    gain = _noise_gain(sample.noise_floor, wanted.noise_floor)
    return Mapping(gain, wanted.level - gain * sample.level)


def _is_alike(sample: Intensities, other: Intensities) -> bool:
    """Whether they have the same level and noise as they are."""
    low, high = _quantiles(other.values, (0.02, 0.98)).T
    level, margin = sample.level, 2 * other.noise_floor + _UNCHANGED
    gain = _noise_gain(sample.noise_floor, other.noise_floor)
    return _is_near(gain, SAME_NOISE) and bool(
        ((low - margin < level) & (level < high + margin)).all()
    )


def by_shared_classes(own: Reference, wanted: Reference) -> Mapping:
    """The mapping of an image whose classes are known, and not all among those of `wanted`."""
    found, known = (_by_class(r.sample.values, r.classes, _QUARTILES) for r in (own, wanted))
    shared, unchanged = [c for c in found if c in known], Mapping.none(len(own.sample.values))
    if not shared:
        return unchanged
    parts = [r.sample.only(np.isin(r.classes, shared)) for r in (own, wanted)]
    if len(shared) == 1 or not wanted.differs_in_values:
        return unchanged if _is_alike(*parts) else by_noise(*parts)
    points = [np.hstack([quartiles[c] for c in shared]) for quartiles in (found, known)]
    return Mapping.between(points[0], points[1], np.ones(points[0].shape[1]), unchanged.gain)
