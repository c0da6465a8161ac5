"""Choosing an image's gain and offset by evidence that does not depend on its biology.

Matching classes alone would make bright cells of dim ones. So the background's level and noise
say what the exposure can have been, and the gain departs from that no further than it takes for
the objects to look like painted ones. docs/models.md has the cases that this tells apart.
"""

from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np
from numpy.typing import ArrayLike

from ..core.arrays import Flags, Floats, Indices
from ..features.intensities import Intensities
from .adaptation import FAINTEST, SAME_NOISE, Mapping, Reference
from .levels import LEAST_PIXELS, STEP, Levels, PaintedLevels

_LEAST_BACKGROUND = 0.1  # of an image, for it to be surely no object
_MOST_PAINTED = 0.7  # the share of the levels that must be like painted ones
_SOME = 0.2
_SHIFTS = np.arange(-160, 161)  # the gains that are tried, in bins
_SAME_LEVEL = 0.07
_SAME_QUARTILES = 0.4  # of the range between them
_LESS_TEXTURE = 1.25
# The share of the objects from which two answers differ, and from which adapting gave the answer.
_DIFFERENT, _INVENTED = 0.05, 0.25
_CLEARLY_LIKELIER = np.log(2)  # a gain that is so much nearer to the exposure leaves no doubt

_painted = WeakKeyDictionary[Reference, list[PaintedLevels]]()


class Adaptation(NamedTuple):
    mapping: Mapping
    is_doubtful: bool = False  # another mapping is plausible too, and gives other classes


class _Channel(NamedTuple):
    """What the background says of one channel."""

    known: Levels  # of the painted images
    gain: float
    rival: float  # another gain that is about as plausible, or else the same
    exposure: tuple[float, float]  # the least and the most logarithm of the gain that it allows
    background: float
    is_same_exposure: bool
    may_be_full: bool  # so that what is taken for its background is none
    looks_painted: bool
    is_flat: Flags
    is_calm: Flags  # flat, or background

    def surprise(self, gain: float) -> float:
        least, most = self.exposure
        return float(max(least - np.log(gain), np.log(gain) - most, 0))


class _Evidence(NamedTuple):
    """All channels of one image, by which its mappings are compared."""

    reference: Reference
    sample: Intensities
    channels: list[_Channel]

    def with_gains(self, gains: ArrayLike) -> Mapping:
        """The mapping that lays the background onto the painted one."""
        own, known = np.array([(one.background, one.known.background) for one in self.channels]).T
        return Mapping(np.array(gains), known - np.array(gains) * own)

    def differ(self, first: Mapping, second: Mapping, share: float = _DIFFERENT) -> bool:
        """Whether they give other classes to this share of the objects. Borders do not count."""
        calm = self.sample.values[:, np.all([one.is_calm for one in self.channels], axis=0)]
        n_flat = np.count_nonzero(np.any([one.is_flat for one in self.channels], axis=0))
        classes = [self.reference.classify(one.apply(calm)) for one in (first, second)]
        return bool(np.sum(classes[0] != classes[1]) > max(LEAST_PIXELS, share * n_flat))

    def is_as_likely(self, other: Mapping, found: Mapping) -> bool:
        """Whether another mapping keeps the background too, and fits the exposure about as well."""
        moved = np.abs(other.offset - self.with_gains(other.gain).offset)
        keeps_background = all(moved <= [3 * one.known.width for one in self.channels])
        surprises = [max(map(_Channel.surprise, self.channels, one.gain)) for one in (other, found)]
        return keeps_background and surprises[0] - surprises[1] <= _CLEARLY_LIKELIER


def adapt(
    reference: Reference, sample: Intensities, zeros: Floats, *, keeps_match: bool = False
) -> Adaptation:
    """How to map a sample that is normalised as the reference was, which took 0 to `zeros`.

    With `keeps_match`, the match of the classes is kept wherever it gives the same answer.
    """
    painted = _painted_levels(reference)
    if not painted or len(sample) < 4 * LEAST_PIXELS:
        matched = reference.match(sample)
        is_far = bool(np.abs(np.log(matched.gain)).max() > _CLEARLY_LIKELIER)
        return Adaptation(matched, is_doubtful=is_far and reference.has_background_of(sample))
    if _is_one_textured_class(reference, sample):
        return Adaptation(Mapping.none(len(painted)))
    channels = [_by_background(one, one.of(sample, n), zeros[n]) for n, one in enumerate(painted)]
    evidence = _Evidence(reference, sample, channels)
    unchanged = Mapping.none(len(channels))
    found = evidence.with_gains([one.gain for one in channels])
    rival = evidence.with_gains([one.rival for one in channels])
    looks_painted = all(one.looks_painted for one in channels)
    is_same_exposure = all(one.is_same_exposure for one in channels)
    is_as_painted = is_same_exposure and looks_painted and bool((found.gain == 1).all())
    is_doubtful = any(one.may_be_full for one in channels) or evidence.differ(found, rival)
    if is_as_painted and not keeps_match:
        return Adaptation(unchanged, is_doubtful)

    best = matched = reference.match(sample)
    if evidence.differ(matched, found):
        is_doubtful |= not looks_painted or evidence.is_as_likely(matched, found)
        if is_as_painted:
            best = unchanged
        elif looks_painted and not (keeps_match and is_doubtful):
            best = found
    if is_same_exposure:  # where a weak stain cannot be told from cells that are truly dim
        is_doubtful |= not looks_painted or evidence.differ(best, unchanged, _INVENTED)
    return Adaptation(best, is_doubtful)


def _is_one_textured_class(reference: Reference, sample: Intensities) -> bool:
    """Whether it has one painted class's values, noise and texture, as a confluent well does.

    The dim lines in such a field would pass for its background.
    """

    def quartiles(part: Intensities) -> Floats:
        steps = np.abs(part.values - part.nearby)
        return np.quantile([part.values, part.noise, steps], (0.25, 0.5, 0.75), axis=-1)

    own = quartiles(sample)
    for one in np.flatnonzero(np.bincount(reference.classes) >= 4 * LEAST_PIXELS):
        known = quartiles(reference.sample.only(reference.classes == one))
        spreads = known[2] - known[0]
        is_textured = (spreads[0] > known[1, 1]).any()
        if is_textured and (np.abs(own - known) <= _SAME_QUARTILES * spreads).all():
            return True
    return False


def _painted_levels(reference: Reference) -> list[PaintedLevels]:
    """One for each channel; none unless objects stood on an even background with noise."""
    if reference not in _painted:
        sample = reference.sample
        found = []
        for n, level in enumerate(reference.background.level):
            side = -1 if sample.values[n].mean() < level else 1
            own = Levels(sample.values[n], sample.noise[n], sample.nearby[n], side)
            if own.noise > 0 and (own := own.widened_to(level)).is_even:
                found.append(PaintedLevels(own, reference.classes))
        is_usable = len(found) == len(sample.values) and any(one.has_objects for one in found)
        _painted[reference] = found if is_usable and reference.differs_in_values else []
    return _painted[reference]


def _by_background(painted: PaintedLevels, own: Levels, zero: float) -> _Channel:
    known = painted.levels
    has_same_background = abs(own.background - known.background) <= known.width
    has_same_background &= _is_same_noise(own.noise, known.noise)
    looks_full = not has_same_background and _looks_full(painted, own)
    is_same = has_same_background or (looks_full and not _has_brighter_background(known, own))
    background = known.background if is_same else own.background
    exposure = (0.0, 0.0) if is_same else _exposure(own, known, zero)
    # A field without objects may be one of nothing else, unless the camera's gain explains it.
    may_be_object = looks_full and not _is_other_gain(own, known, zero)
    bins = own.bins(background)
    has_objects = len(bins) >= LEAST_PIXELS
    gains = _fitting_gains(painted, bins, exposure) if has_objects else [np.exp(exposure[0])]
    is_flat = own.is_flat(background)
    return _Channel(
        known=known,
        gain=gains[0] if gains else np.exp(exposure[0]),
        rival=gains[-1] if gains else np.exp(exposure[0]),
        exposure=(min(exposure), max(exposure)),
        background=background,
        is_same_exposure=is_same,
        may_be_full=not is_same and ((may_be_object and not has_objects) or not own.has_background),
        looks_painted=bool(gains),
        is_flat=is_flat,
        is_calm=is_flat | (np.abs(own.heights(background)) <= own.width),
    )


def _exposure(own: Levels, known: Levels, zero: float) -> tuple[float, float]:
    """The logarithms of the gains that can undo the exposure, from the mildest to the strongest.

    Noise grows with the camera's gain, but at most with the square root of the light: less where
    some of it is read noise. Unless the image shows which of them changed, both are allowed.
    """
    ratio = _noise_ratio(own, known)
    if abs(own.background - known.background) <= known.width:  # as after smoothing
        return 0.0, ratio
    if _is_other_gain(own, known, zero):
        return ratio, ratio
    if _is_other_light(own, known):  # with up to about a third of the variance from reading
        return 2 * ratio, 3 * ratio
    return ratio, 2 * ratio


def _noise_ratio(own: Levels, known: Levels) -> float:
    """The logarithm of the gain that gives the background the painted noise."""
    return float(np.log(known.noise / own.noise)) if own.noise else 0.0


def _is_other_gain(own: Levels, known: Levels, zero: float) -> bool:
    """Whether the background's level has grown just as its noise has."""
    expected = (known.background - zero) * np.exp(-_noise_ratio(own, known))
    return bool(abs(own.background - zero - expected) < _SAME_LEVEL * abs(expected))


def _is_other_light(own: Levels, known: Levels) -> bool:
    """Whether the background and the objects have the noise that the painted camera gives them."""
    if not _has_clear_background(own):
        return False
    moved = (own.noise**2 - known.noise**2) / (own.background - known.background)
    return all(_is_same_noise(one, known.shot_noise) for one in (moved, own.shot_noise))


def _fitting_gains(
    painted: PaintedLevels, bins: Indices, exposure: tuple[float, float]
) -> list[float]:
    """The plausible gains at which the levels look painted, from the likeliest on."""
    shares, commonness = painted.likeness(bins, _SHIFTS)
    fits = shares >= _MOST_PAINTED
    if exposure == (0, 0) and fits[_SHIFTS == 0].item():
        return [1.0]
    logs = STEP * _SHIFTS
    surprises = np.maximum(min(exposure) - logs, logs - max(exposure)).clip(0)
    fits &= surprises < np.log(FAINTEST)
    fits &= surprises <= surprises.min(where=fits, initial=np.inf) + _CLEARLY_LIKELIER
    order = np.lexsort((np.abs(logs - exposure[0]), surprises))
    peaks = dict.fromkeys(_uphill(commonness, int(n)) for n in order[fits[order]])
    # A gain that leaves some levels unexplained is no rival to a likelier one that explains them.
    explained = next((shares[peak] for peak in peaks), 0)
    gains = [float(np.exp(logs[peak])) for peak in peaks if shares[peak] > explained - _SOME]
    # A few much brighter objects beside painted ones are no reason to dim those.
    as_it_is = shares[_SHIFTS == 0].item()
    if exposure == (0, 0) and as_it_is > _SOME and as_it_is + painted.share_above(bins) > 1 - _SOME:
        return [1.0, *gains]
    return gains


def _looks_full(painted: PaintedLevels, own: Levels) -> bool:
    """Whether it has no background as it is, and the levels and noise of painted objects."""
    known = painted.levels
    is_flat = own.is_flat(known.background)
    if own.side * (own.background - known.background) < 0 or is_flat.mean() < _MOST_PAINTED:
        return False
    if painted.likeness(own.bins(known.background), np.zeros(1, int))[0].item() < 0.5:
        return False
    # The noise at the same values tells a full field from an empty one in more light.
    flat = known.is_flat(known.background)
    order = np.argsort(known.values[flat])
    usual = np.interp(own.values[is_flat], known.values[flat][order], known.deviations[flat][order])
    return _is_same_noise(*(float(np.quantile(d, 0.25)) for d in (own.deviations[is_flat], usual)))


def _has_brighter_background(known: Levels, own: Levels) -> bool:
    """Whether what looks like an object has others on it, or lacks the painted ones' texture."""
    if _has_clear_background(own) and own.is_flat(own.background).sum() >= LEAST_PIXELS:
        return True
    return _LESS_TEXTURE * own.texture(known.background) < known.texture(known.background)


def _has_clear_background(own: Levels) -> bool:
    return own.has_background and own.share_of_background > _LEAST_BACKGROUND


def _is_same_noise(own: float, known: float) -> bool:
    return known / SAME_NOISE < own < known * SAME_NOISE


def _uphill(heights: Floats, start: int) -> int:
    """The peak that is reached from `start`."""
    while True:
        low = max(start - 1, 0)
        best = low + int(np.argmax(heights[low : start + 2]))
        if heights[best] <= heights[start]:
            return start
        start = best
