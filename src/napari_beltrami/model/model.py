"""What was fitted to the seeds, in a form that labels other images and tiles the same way."""

from collections.abc import Mapping
from dataclasses import dataclass, field, fields, replace
from numbers import Integral
from typing import Any

from numpy.typing import NDArray

from ..classify.filters.network import Network
from ..classify.filters.training_set import Examples
from ..classify.pretrained.token_head import TokenHead
from ..core.arrays import Triple
from ..core.channels import Channels
from ..core.notes import Note
from ..core.units import PixelSize
from ..features.normalisation import Normalisation
from ..graphs.landmarks import Landmarks
from ..solver.sor import BoundaryValues
from .adaptation import Reference
from .settings import Settings

MOST_COMPONENTS = 255  # inside, a label is one byte


@dataclass(frozen=True, eq=False)
class TrainingSummary:
    """What a model knows of the images that it was fitted on. One of version 1 knows nothing."""

    channels: Channels
    pixel_size: PixelSize | None
    reference: Reference
    examples: Examples


@dataclass(frozen=True, eq=False)
class Model:
    """A classifier with its normalisation and settings, which labels other images.

    `fit_model`, `Segmentation.model` and `load_model` give one; pass it as `model` to `segment`.
    Fields that are not listed here are private.

    Attributes
    ----------
    label_values : array
        The labels it gives.
    class_names : dict
        The name of each label that has one.
    n_channels, ndim : int
        The number of channels that it uses, and the spatial dimensions that an image must have.
    channel_names : tuple of str
        The names of those channels; empty if they had none.
    spacing : tuple of float or None
        The pixel size that it was fitted at.
    """

    label_values: NDArray[Any]
    n_channels: int
    ndim: int
    settings: Settings
    voxel: Triple
    normalisation: Normalisation
    colour_gain: float
    network: Network = field(repr=False)
    landmarks: Landmarks | None = field(default=None, repr=False)
    boundary: BoundaryValues | None = field(default=None, repr=False)
    training: TrainingSummary | None = field(default=None, repr=False)
    class_names: dict[int, str] = field(default_factory=dict)
    # The colour or annotation that stood for each label in files of seeds.
    seed_names: dict[int, str] = field(default_factory=dict, repr=False)
    token_head: TokenHead | None = field(default=None, repr=False)

    @property
    def channels(self) -> Channels:
        return self.training.channels if self.training else Channels.every(self.n_channels)

    @property
    def pixel_size(self) -> PixelSize | None:
        return self.training.pixel_size if self.training else None

    @property
    def can_be_taught(self) -> bool:
        return self.training is not None

    @property
    def channel_names(self) -> tuple[str, ...]:
        return self.training.channels.names if self.training else ()

    @property
    def spacing(self) -> tuple[float, ...] | None:
        size = self.training and self.training.pixel_size
        return size.sides if size else None

    @property
    def _token_step(self) -> int | None:
        return self.token_head.step if self.token_head else None

    @property
    def _wants_rgb(self) -> bool:
        """Whether a grey photo must keep its three planes."""
        return (self.training.channels.total if self.training else self.n_channels) == 3


def with_class_names(model: Model, names: Mapping[int, str]) -> Model:
    """A name that is only its label's number is none."""
    known = model.label_values.tolist()
    for label, name in names.items():
        if not isinstance(label, Integral) or label not in known or not isinstance(name, str):
            raise ValueError(
                f"The class names give {name!r} to the label {label!r}. Give a text to labels "
                f"among {', '.join(map(str, known))}."
            )
    every = model.class_names | {int(label): name.strip() for label, name in names.items()}
    every = {label: name for label, name in sorted(every.items()) if name not in ("", str(label))}
    if len({name.casefold() for name in every.values()}) < len(every):
        raise ValueError("Two classes have the same name. Give each its own.")
    return replace(model, class_names=every)


def named_after_seeds(model: Model, names: Mapping[int, str]) -> Model:
    """With the names from files of seeds, of which some may have painted no valid pixel."""
    known = model.label_values.tolist()
    used = {label: name for label, name in names.items() if label in known}
    taken = {name.casefold() for name in model.class_names.values()}
    new = {n: name for n, name in used.items() if name.casefold() not in taken}
    named = with_class_names(model, new | model.class_names)
    return replace(named, seed_names=dict(sorted((used | model.seed_names).items())))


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
    if options.setdefault("intensities", model.settings.intensities) == "relative":
        check_version_2(model, "adapt to an image's intensities")
    if options.get("preset", model.settings.preset) != model.settings.preset:
        return Settings(**options)
    return replace(model.settings, **options)


def check_version_2(model: Model, job: str) -> TrainingSummary:
    if model.training is None:
        raise ValueError(
            f"A model of version 1 keeps nothing of its images, so it cannot {job}. "
            "Fit a new one on the painted images."
        )
    return model.training
