"""What strokes taught, in a form that labels other images and tiles the same way."""

from dataclasses import asdict, dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..graphs.image_landmarks import Landmarks
from .calibration import Calibration
from .foam import Pressure
from .layout import Layout
from .network import Network
from .pyramid import feature_counts
from .settings import Settings

_NETWORK_ARRAYS = ("hidden", "hidden_bias", "output", "output_bias")


@dataclass(frozen=True, eq=False)
class Model:
    """Pass it as `model` to `segment`. `Segmentation.model` and `load_model` make one.

    Attributes
    ----------
    label_values : array
        The labels it gives.
    n_channels, ndim : int
        The channels and spatial dimensions that an image must have.

    The other fields are private.
    """

    label_values: NDArray[Any]
    n_channels: int
    ndim: int
    settings: Settings
    voxel: tuple[float, float, float]
    calibration: Calibration
    colour_gain: float
    network: Network
    landmarks: Landmarks | None = None
    pressure: Pressure | None = None

    @property
    def n_given_features(self) -> int:
        return len(self.calibration.low) - self.n_channels

    def check_fits(self, layout: Layout, n_given_features: int) -> None:
        for noun, own, given, remedy in (
            ("spatial dimensions", self.ndim, len(layout.shape), "Check which axis holds channels"),
            ("channels", self.n_channels, layout.n_channels, "Check which axis holds channels"),
            ("extra features", self.n_given_features, n_given_features, "Pass the same features"),
        ):
            if own != given:
                raise ValueError(
                    f"The model was taught with {own} {noun}, but this image has {given}. "
                    f"{remedy}, or teach a model on an image of this kind."
                )

    def to_state(self) -> tuple[dict[str, Any], dict[str, NDArray[Any]]]:
        """Plain JSON values, and arrays of numbers."""
        fields = {
            "n_channels": self.n_channels,
            "ndim": self.ndim,
            "settings": asdict(self.settings),
            "voxel": list(self.voxel),
            "low": list(self.calibration.low),
            "high": list(self.calibration.high),
            "colour_gain": self.colour_gain,
        }
        arrays = {name: getattr(self.network, name) for name in _NETWORK_ARRAYS}
        arrays["label_values"] = self.label_values
        if self.landmarks is not None and self.pressure is not None:
            arrays["landmark_features"] = self.landmarks.features
            arrays["landmark_strengths"] = self.landmarks.strengths
            arrays["landmark_heights"] = self.pressure.heights
            arrays["height_scales"] = self.pressure.scales
        return fields, arrays

    @classmethod
    def from_state(cls, fields: dict[str, Any], arrays: dict[str, NDArray[Any]]) -> "Model":
        """Raises ValueError unless all parts fit: the kernels check no bounds."""
        try:
            return _rebuilt(fields, arrays)
        except KeyError as error:
            raise ValueError(f"its entry {error} is missing") from error
        except (TypeError, OverflowError) as error:
            raise ValueError(f"an entry has the wrong type ({error})") from error


def _checked(name: str, value: Any, shape: tuple[int, ...], dtype: type = np.float32) -> Any:
    with np.errstate(over="ignore"):
        array: NDArray[Any] = np.array(value, dtype, order="C")
    if array.shape != shape or not array.size or not np.isfinite(array).all():
        raise ValueError(f"its entry {name!r} is not {shape} finite numbers")
    return array


def _rebuilt(fields: dict[str, Any], arrays: dict[str, NDArray[Any]]) -> Model:
    values, n_channels, ndim = arrays["label_values"], fields["n_channels"], fields["ndim"]
    count, n_inputs = len(values), len(fields["low"])
    distinct = values.ndim == 1 and len(np.unique(values)) == count
    if values.dtype.kind not in "iu" or not distinct or not 0 < count < 256 or values.min() < 1:
        raise ValueError("its labels are not distinct positive whole numbers")
    if (type(ndim), type(n_channels)) != (int, int) or ndim not in (2, 3):
        raise ValueError(f"it is for {ndim!r} dimensions and {n_channels!r} channels")
    if not 0 < n_channels <= n_inputs:
        raise ValueError(f"it has {n_channels} channels, but ranges for {n_inputs}")
    settings = Settings(**fields["settings"]).resolved()
    low, high = (_checked(n, fields[n], (n_inputs,), float).tolist() for n in ("low", "high"))
    z, y, x = _checked("voxel", fields["voxel"], (3,), float).tolist()
    if min(z, y, x) < 1 or settings.scope != "similar":
        raise ValueError("its voxel size or its scope is impossible")
    units = len(arrays["hidden"])
    n_features = sum(feature_counts(n_channels)) + n_inputs - n_channels
    shapes = (units, n_features), (units,), (count, units), (count,)
    weights = (_checked(n, arrays[n], s) for n, s in zip(_NETWORK_ARRAYS, shapes, strict=True))
    landmarks = pressure = None
    if settings.can_be_tiled:

        def entry(name: str, *shape: int, dtype: type = np.float32) -> Any:
            return _checked(name, arrays[name], shape, dtype)

        size = len(arrays["landmark_strengths"])
        features = entry("landmark_features", size, n_channels + count - (count == 2))
        landmarks = Landmarks(features, entry("landmark_strengths", size), None)
        pressure = Pressure(
            entry("landmark_heights", count, size), entry("height_scales", count, dtype=float)
        )
        if landmarks.strengths.min() <= 0 or pressure.scales.min() < 0:
            raise ValueError("its landmarks have negative weights")
    return Model(
        values.astype(values.dtype.newbyteorder("=")),
        n_channels,
        ndim,
        settings,
        (z, y, x),
        Calibration(tuple(low), tuple(high)),
        float(_checked("colour_gain", [fields["colour_gain"]], (1,), float)[0]),
        Network(*weights),
        landmarks,
        pressure,
    )
