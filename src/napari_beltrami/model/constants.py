"""The constants that fix a model's labels. A loader gives a model those that it was saved with."""

from typing import NamedTuple

from ..solver.sor import Schedule
from .settings import Settings

MOST_FIRMNESS = 1000.0  # the factor on α at which hardly a border moves


class Constants(NamedTuple):
    """The rules by which a model is applied. The defaults are those of a new fit."""

    # Whether it finds its channels among an image's, or else needs exactly as many.
    picks_channels: bool = True
    # Whether seeds that contradict it correct their surroundings, or else fix only themselves.
    spreads_corrections: bool = True
    # Whether a thin stroke then reaches less far than a broad one.
    keeps_corrections_thin: bool = True
    # Whether α rises if painted pixels would be erased.
    keeps_paint: bool = True
    # Whether landmarks are drawn by keys, so that they change little with the labels.
    keys_landmarks: bool = True
    # Whether β above 0 is solved by over-relaxation, which leaves landmarks for tiles.
    relaxes_steep_surfaces: bool = True
    # Whether an image that looks painted is still matched class by class, if its classes stay.
    keeps_match: bool = False
    # Whether uneven light is undone, as it was or would have been in its own images.
    evens_light: bool = True
    # The schedule of over-relaxation, if that does not follow the settings.
    schedule: Schedule | None = None

    def relaxes(self, settings: Settings) -> bool:
        """Whether over-relaxation finds the ground states, with these settings."""
        return settings.suits_sor and (self.relaxes_steep_surfaces or not settings.beta)
