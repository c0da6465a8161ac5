"""Bringing an image to a model: its channels, its pixel size and its intensities."""

from dataclasses import dataclass, replace

import numpy as np

from ..core.layout import Layout
from ..core.notes import Adjustment, Note
from ..core.units import PIXEL, PixelSize, converted, is_length
from ..features.intensities import Intensities
from ..features.normalisation import Normalisation
from ..features.resampling import Zoom
from .exposure import adapt
from .model import Model
from .settings import Settings

# Pixel sizes within this factor are the same. Past the other, one of them has the wrong unit.
_SAME_SIZE, _MOST_ZOOM = 1.05, 17
# Values that span this many times more or less than the model's suggest another bit depth.
_SUSPECT_RANGE = 8
_SUSPECT_ANISOTROPY = 1.5
# Of the pixels at an image's highest value: the share beyond that in the model's images.
_SATURATED = 0.02
UNLIKE_CAUSE = (
    "The image is unlike those that the model was fitted on, in its focus, noise, stain, "
    "brightness, scale or content. Check its labels."
)
_DOUBTFUL_CAUSE = (
    "Its brightness can be read in two ways, which give different labels: the stain or the "
    "exposure may differ from the painted images', or the objects themselves. Check its labels."
)


@dataclass(frozen=True)
class Match:
    """How a model sees an image. None stands for all channels, and for the image's own grid."""

    normalisation: Normalisation
    channels: tuple[int, ...] | None = None
    zoom: Zoom | None = None
    notes: tuple[Note, ...] = ()
    adjustment: Adjustment = ()  # empty unless the model was free to adapt


def match_layout(model: Model, layout: Layout, n_given: int) -> Match:
    """The part of a match that needs no pixel. Refuses an image that the model cannot take."""
    n_channels = model.n_channels if model.constants.picks_channels else layout.n_channels
    for noun, own, found in (
        ("spatial dimensions", model.ndim, len(layout.shape)),
        ("channels", model.n_channels, n_channels),
        ("extra features", model.sizes.n_given, n_given),
    ):
        if own != found:
            cause = f"The model was fitted with {own} {noun}, but this image has {found}."
            raise ValueError(Note("model_mismatch", cause))
    channels, notes = layout.channels.find(model.channels)
    zoom, more = zoom_between(layout, model.pixel_size)
    ratios = np.divide(layout.voxel, model.voxel)
    if not (zoom or more) and ratios.max() / ratios.min() > _SUSPECT_ANISOTROPY:
        own_sides, fitted = (":".join(f"{s:.3g}" for s in v) for v in (layout.voxel, model.voxel))
        cause = f"The voxels' sides are as {own_sides}, but the model's were as {fitted}."
        more = [Note("spacing", cause)]
    return Match(model.normalisation, channels, zoom, (*notes, *more))


def zoom_between(layout: Layout, wanted: PixelSize | None) -> tuple[Zoom | None, list[Note]]:
    """What brings an image to the `wanted` pixel size. Beside a unit, bare numbers are in µm."""
    own = layout.pixel_size
    if wanted is None or (wanted.unit == PIXEL and (own is None or is_length(own.unit))):
        return None, []
    if own is None or (own.unit == PIXEL and is_length(wanted.unit)):
        cause = f"The image states no pixel size, so it is taken to have the model's, {wanted}."
        return None, [Note("spacing", cause)] if is_length(wanted.unit) else []
    units = [size.unit if is_length(size.unit) else "micrometer" for size in (own, wanted)]
    sides = [converted(side, *units) for side in own.sides]
    factors = np.where(np.array(layout.shape) > 1, np.divide(sides, wanted.sides), 1).round(6)
    apart = np.exp(np.abs(np.log(factors.clip(1e-30))))
    both = f"The pixel size is {own}, and the model's is {wanted}"
    if apart.max() < _SAME_SIZE:
        return None, []
    if apart.max() > _MOST_ZOOM:
        return None, [Note("spacing", f"{both}. That is too far to rescale, so it is ignored.")]
    notes = []
    if is_length(own.unit) != is_length(wanted.unit):
        notes.append(Note("spacing", f"{both}. To rescale, the one without a unit is taken as µm."))
    return tuple(factors.tolist()), notes


def match_intensities(match: Match, model: Model, settings: Settings, sample: Intensities) -> Match:
    """The match with the image's intensities. `sample` has its own values, in those channels."""
    if not len(sample):
        return match
    normalisation = model.normalisation
    reference = model.training.reference
    notes = []
    if reference is not None:
        if settings.intensities == "relative":
            own = sample.normalised(normalisation)
            _, zeros = normalisation.as_mapping(model.n_channels)
            keeps_match = model.constants.keeps_match
            mapping, is_doubtful = adapt(reference, own, zeros, keeps_match=keeps_match)
            normalisation = normalisation.after(*mapping)
            if reference.flattens(own, mapping):
                notes.append(Note("unlike", UNLIKE_CAUSE))
            if is_doubtful:
                notes.append(Note("brightness", _DOUBTFUL_CAUSE))
        share = saturated_share(sample)
        if share > _SATURATED + 3 * saturated_share(reference.sample):
            cause = (
                f"About {share:.0%} of the pixels are saturated, so objects may swell and their "
                "intensities are too low. Check the labels, or image it with less exposure."
            )
            notes.append(Note("saturated", cause))
    top = float(np.quantile(sample.values, 0.999, axis=1).max())
    known = max(model.normalisation.high[: model.n_channels])
    is_far = min(top, known) > 0 and not 1 / _SUSPECT_RANGE < top / known < _SUSPECT_RANGE
    if is_far and settings.intensities == "absolute":
        cause = (
            f"The values reach {top:.4g}, but the model's reached {known:.4g}. Unless the image "
            "is empty, it has another exposure or bit depth and needs its own model."
        )
        notes.append(Note("exposure", cause))
    return replace(
        match,
        normalisation=normalisation,
        notes=(*match.notes, *notes),
        adjustment=_adjustment(normalisation, model) if settings.intensities == "relative" else (),
    )


def _adjustment(own: Normalisation, model: Model) -> Adjustment:
    gains, offsets = own.as_mapping(model.n_channels)
    model_gains, model_offsets = model.normalisation.as_mapping(model.n_channels)
    pairs = zip(gains / model_gains, (offsets - model_offsets) / model_gains, strict=True)
    return tuple((float(f"{gain:.4g}"), float(f"{offset:.4g}")) for gain, offset in pairs)


def saturated_share(sample: Intensities) -> float:
    """The share of the pixels in flat patches at the top of a channel that has noise elsewhere."""
    shares = [0.0]
    for n, (values, noise) in enumerate(zip(sample.values, sample.noise, strict=True)):
        reach = 1e-6 * np.ptp(values)
        is_top = (values >= values.max() - reach) & (noise <= reach)
        if not is_top.all() and sample.only(~is_top).noise_floor[n] > reach:
            shares.append(float(is_top.mean()))
    return max(shares)
