"""`segment`, and the `Segmenter` that makes reruns quick."""

from collections.abc import Generator, Sequence
from dataclasses import fields, replace
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from .._runtime import finish
from .calibration import Calibration
from .layout import Layout, as_array
from .learning import Part
from .memory import MOST_SHEETS, check_fits, estimate_bytes
from .model import Model
from .pipeline import segment_part
from .progress import Progress, as_stage
from .result import Segmentation
from .scene import Scene, prepare_scene
from .settings import Settings
from .strokes import Strokes, choose_label_values, positions_in

_MOST_SOLVES = 255


class Segmenter:
    """One image, with the features that do not depend on the seeds kept between runs.

    The arguments are those of `segment`. Nothing is loaded until the first run. Make a new one
    when the pixels change, and use each from one thread at a time.

    Examples
    --------
    >>> image = np.repeat([[0.0] * 8 + [1.0] * 8], 8, axis=0)
    >>> seeds = np.zeros(image.shape, int)
    >>> seeds[4, 2], seeds[4, 13] = 1, 2
    >>> segmenter = Segmenter(image)
    >>> int(segmenter.run(seeds).labels[0, 15])
    2
    """

    def __init__(
        self,
        image: Any,
        *,
        channel_axis: int | None = None,
        spacing: Sequence[float] | None = None,
        mask: Any = None,
        features: Any = None,
        calibration: Calibration | None = None,
    ) -> None:
        self._image = as_array(image)
        self._layout = layout = Layout.of(self._image, channel_axis, spacing)
        self._mask = None if mask is None else layout.fitting(mask, "mask")
        self._features = None if features is None else layout.fitting_features(features)
        self._n_given = 0 if self._features is None else int(self._features.shape[-1])
        self._calibration = calibration
        self._scene: Scene | None = None
        self._scene_calibration: Calibration | None = None

    def run(
        self, seeds: Any = None, *, model: Model | None = None, **settings: Any
    ) -> Segmentation:
        """Segment with these seeds. The result is that of `segment` with the same arguments."""
        return finish(self.steps(seeds, settings_from(settings, model), model))

    def steps(
        self, seeds: Any, settings: Settings, model: Model | None = None
    ) -> Generator[Progress, None, Segmentation]:
        """Private: `run`, in steps that may be abandoned at any yield."""
        settings = settings.resolved()
        (part,), label_values, notes = yield from read_parts([(self, seeds)], settings, model)
        return (yield from segment_part(part, label_values, settings, model, notes))

    def _check_memory(self, count: int, settings: Settings) -> None:
        layout = self._layout
        needed = estimate_bytes(layout.shape, layout.n_channels + self._n_given, count, settings)
        kept = sum(level.nbytes for level in self._scene.pyramid.levels) if self._scene else 0
        check_fits(layout.shape, needed - kept)

    def _prepared(self, shared: Calibration | None) -> Generator[float, None, Scene]:
        calibration = self._calibration or shared
        if self._scene is None or calibration not in (
            self._scene_calibration,
            self._scene.calibration,
        ):
            self._scene = None
            arrays = self._image, self._mask, self._features
            self._scene = yield from prepare_scene(self._layout, *arrays, calibration)
            self._scene_calibration = calibration
        return self._scene


def settings_from(options: dict[str, Any], model: Model | None) -> Settings:
    """Keyword options, laid over the model's settings if there is one."""
    known = [field.name for field in fields(Settings)]
    for name in options.keys() - known:
        raise TypeError(f"There is no option {name!r}. Choose among {', '.join(known)}.")
    if model is not None and not isinstance(model, Model):
        raise TypeError(
            f"model is a {type(model).__name__}. Pass a result's model, or load_model(path)."
        )
    if model is None or options.get("preset", model.settings.preset) != model.settings.preset:
        return Settings(**options)
    return replace(model.settings, **options)


def read_parts(
    inputs: Sequence[tuple[Segmenter, Any]], settings: Settings, model: Model | None
) -> Generator[Progress, None, tuple[list[Part], NDArray[Any], list[str]]]:
    """Check and load images with their seeds; also gives the label values and notes."""
    if model is not None and settings.scope == "painted":
        raise ValueError("A model finds all that looks alike. Use it with the scope 'similar'.")
    scenes, painted, strokes = [], [], []
    calibration = model.calibration if model else None
    for segmenter, seeds in inputs:
        if model is not None:
            model.check_fits(segmenter._layout, segmenter._n_given)
        # First without the seeds, which are as large as the image and may be lazy too.
        segmenter._check_memory(2, settings)
        painted.append(Strokes.of(seeds, segmenter._layout))
        if model is None and len(inputs) == 1:
            size = int(np.prod(segmenter._layout.shape))
            count = len(choose_label_values(painted, settings, size))
        else:
            count = len(model.label_values) if model else 2
        _check_count(count, len(np.unique(painted[-1].values)), settings)
        segmenter._check_memory(count, settings)
        scene = yield from as_stage(segmenter._prepared(calibration), "Finding features", 0, 0.4)
        calibration = scene.calibration
        scenes.append(scene)
        strokes.append(painted[-1].within(scene.valid))
    if model is None:
        size = sum(int(np.count_nonzero(scene.valid)) for scene in scenes)
        label_values = choose_label_values(strokes, settings, size)
        _check_count(len(label_values), len(label_values), settings)
        if scenes[0].calibration.is_constant and size > sum(len(s.pixels) for s in strokes):
            raise ValueError(
                "The image is constant: every pixel to segment has the same value. "
                "Choose another image, channel or region."
            )
    else:
        label_values = model.label_values
    notes = []
    lost = np.setdiff1d(painted[0].values, strokes[0].values)
    if len(lost):
        notes.append(
            f"Label {', '.join(map(str, lost))} is painted only outside the mask or on "
            "non-finite pixels, so its strokes were left out. Paint it inside."
        )
    pairs = zip(scenes, strokes, strict=True)
    parts = [Part(scene, s.pixels, positions_in(label_values, s.values)) for scene, s in pairs]
    return parts, label_values, notes


def _check_count(count: int, n_painted: int, settings: Settings) -> None:
    shared = max(n_painted - MOST_SHEETS, 0) if settings.scope == "painted" else 0
    if count - shared > _MOST_SOLVES:
        raise ValueError(
            f"{count} components are more than the {_MOST_SOLVES} that can be told apart by their "
            "looks. Use fewer, or paint each object and choose the scope 'painted'."
        )


def segment(
    image: Any,
    seeds: Any = None,
    *,
    n_components: int | None = None,
    channel_axis: int | None = None,
    spacing: Sequence[float] | None = None,
    mask: Any = None,
    features: Any = None,
    model: Model | None = None,
    scope: Literal["similar", "painted"] | None = None,
    preset: Literal["auto", "paper"] | None = None,
    **settings: Any,
) -> Segmentation:
    """Segment a 2D or 3D image by minimal-surface graph partitioning.

    Pixels are the vertices of a graph with the weights
    w_ij = p / (ε + λ‖I(i) − I(j)‖²) + (1 − p)·[i and j are neighbours]. Each component's ground
    state is the surface of least area that holds a given mass and is pressed down outside the
    component. Each pixel joins the highest ground state, until the labels settle.

    Parameters
    ----------
    image : array
        Any real type; it may be lazy. Non-finite pixels get the label 0.
    seeds : array of int, optional
        Of the image's spatial shape; 0 is unpainted. Painted pixels keep their value.
    n_components : int, optional
        Needed without seeds. With more components than labels, the rest are found unaided.
    channel_axis : int, optional
        The axis that holds channels. Three channels are taken as colours.
    spacing : sequence of float, optional
        The pixel size along each spatial axis. Only the ratios matter.
    mask : array of bool, optional
        The pixels to segment; the others get the label 0.
    features : array, optional
        Your own features, on one more, last axis. They join the built-in ones.
    model : Model, optional
        Label as an earlier result did, with its settings and without learning.
    scope : {"similar", "painted"}
        Find all that looks like the strokes (the default), or only the painted objects.
    preset : {"auto", "paper"}
        Learned features and ground states of equal height (the default), or the paper's §6.3.
    smoothness : float, default 1
        From 0.1, which keeps every speck, to 10.
    p, epsilon, lam, partners : optional
        The weights above, and the number of nonlocal partners of a pixel.
    alpha, q : optional
        The strength and the power (1 or 2) of the penalty outside a component.
    beta : float, default 0
        β times the ground states' mean height. Near 1 and above, they grow steep sides.
    solver : {"auto", "primal-dual"}
    max_iter : int, optional
        The most rearrangements.
    random_state : int, default 0
        The same input and the same number give the same result.

    Examples
    --------
    >>> image = np.repeat([[0.0] * 8 + [1.0] * 8], 8, axis=0)
    >>> seeds = np.zeros(image.shape, int)
    >>> seeds[4, 2], seeds[4, 13] = 3, 7
    >>> segment(image, seeds).labels[0, ::2]
    array([3, 3, 3, 3, 7, 7, 7, 7])
    """
    named = {"n_components": n_components, "scope": scope, "preset": preset}
    settings.update((name, value) for name, value in named.items() if value is not None)
    segmenter = Segmenter(
        image, channel_axis=channel_axis, spacing=spacing, mask=mask, features=features
    )
    return segmenter.run(seeds, model=model, **settings)
