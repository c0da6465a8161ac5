"""What was fitted to the seeds, in a form that labels other images and tiles the same way."""

from dataclasses import dataclass, fields, replace
from typing import Any

from numpy.typing import NDArray

from ..classify.network import Network
from ..core.arrays import Triple
from ..core.layout import Layout
from ..core.notes import Note
from ..features.normalisation import Normalisation
from ..graphs.landmarks import Landmarks
from ..solver.sor import BoundaryValues
from .settings import Settings

MOST_COMPONENTS = 255  # inside, a label is one byte


@dataclass(frozen=True, eq=False)
class Model:
    """A classifier with its normalisation and settings, which labels other images.

    `Segmentation.model` and `load_model` give one; pass it as `model` to `segment`. Fields that
    are not listed here are private.

    Attributes
    ----------
    label_values : array
        The labels it gives.
    n_channels, ndim : int
        The channels and spatial dimensions that an image must have.
    """

    label_values: NDArray[Any]
    n_channels: int
    ndim: int
    settings: Settings
    voxel: Triple
    normalisation: Normalisation
    colour_gain: float
    network: Network
    landmarks: Landmarks | None = None
    boundary: BoundaryValues | None = None

    def check_fits(self, layout: Layout, n_given: int) -> None:
        for noun, own, found in (
            ("spatial dimensions", self.ndim, len(layout.shape)),
            ("channels", self.n_channels, layout.n_channels),
            ("extra features", len(self.normalisation.low) - self.n_channels, n_given),
        ):
            if own != found:
                cause = f"The model was fitted with {own} {noun}, but this image has {found}."
                raise ValueError(Note("model_mismatch", cause))


def settings_from(options: dict[str, Any], model: Model | None) -> Settings:
    """Keyword options, laid over the model's settings if there is one."""
    known = [field.name for field in fields(Settings)]
    for name in options.keys() - known:
        raise TypeError(f"There is no option {name!r}. Choose among {', '.join(known)}.")
    if model is None:
        return Settings(**options)
    if not isinstance(model, Model):
        raise TypeError(
            f"model is a {type(model).__name__}. Pass a result's model, or load_model(path)."
        )
    options, count = dict(options), len(model.label_values)
    if (asked := options.pop("n_components", None)) not in (None, count):
        raise ValueError(Note("model_components", f"The model gives {count} labels, not {asked}."))
    if options.get("preset", model.settings.preset) != model.settings.preset:
        return Settings(**options)
    return replace(model.settings, **options)
