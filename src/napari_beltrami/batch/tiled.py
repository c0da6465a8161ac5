"""Segmenting in overlapping tiles on Dask, into OME-Zarr."""

import math
import os
from collections.abc import Generator, Sequence
from contextlib import closing
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import Any

import dask.array as da
import numpy as np
from numpy.typing import NDArray

from .._runtime import finish
from ..imaging.layout import Layout, as_array
from ..imaging.memory import estimate_bytes
from ..imaging.model import Model
from ..imaging.progress import Progress, Result, relayed
from ..imaging.segmenter import Segmenter, settings_from
from ..imaging.settings import Settings
from .atomic import drafted, sweep
from .picture import Picture, arrange
from .pyramids import LabelPyramid, check_replaceable, check_zarr_name, enlist
from .reading import read_image, read_seeds
from .scheduling import Inputs, over_tiles
from .survey import learn
from .tiling import Box, Grid
from .zarrs import read_zarr

_LEARNING_SHARE = 0.35


@dataclass(frozen=True, eq=False)
class TiledSegmentation:
    """The result of `segment_tiled`.

    Attributes
    ----------
    labels : Dask array
        Read from the OME-Zarr that was written.
    levels : list of Dask arrays
        The labels and their coarser levels, for napari's ``add_labels``.
    model : Model
        The one that labelled every tile.
    notes : tuple of str
        Sentences on anything that the user should know.
    """

    levels: list[da.Array]
    model: Model = field(repr=False)
    notes: tuple[str, ...]

    @property
    def labels(self) -> da.Array:
        return self.levels[0]


def check_tileable(settings: Settings, model: Model | None) -> None:
    if settings.scope == "painted":
        raise ValueError(
            "The scope 'painted' measures distances across the whole image, so it cannot be "
            "tiled. Choose the scope 'similar', or crop the image."
        )
    if not settings.resolved().can_be_tiled:
        raise ValueError(
            "Tiles need the preset 'auto', with beta 0, q 2, the solver 'auto' and some partners: "
            "other settings couple all pixels. Use those, or crop the image."
        )
    if model is not None and settings.resolved() != model.settings:
        raise ValueError(
            "In tiles, a model's masses hold only with its own settings. Leave the settings out, "
            "or teach a model with them."
        )


def tile_steps(
    picture: Picture,
    out: str | os.PathLike[str],
    seeds: Any,
    settings: Settings,
    model: Model | None = None,
    *,
    mask: Any = None,
    tile_size: int | Sequence[int] | None = None,
    scheduler: Any = None,
    overwrite: bool = False,
    stamp: str = "",
) -> Generator[Progress, None, TiledSegmentation]:
    """`segment_tiled`, in steps. Closing it at any yield leaves nothing behind."""
    target, layout = Path(out), picture.layout
    check_tileable(settings, model)
    check_zarr_name(target)
    check_replaceable(target, overwrite)
    inputs = Inputs(picture, picture.fitting(seeds, "seeds"), picture.fitting(mask, "mask"))
    if model is not None:
        model.check_fits(layout, 0)
    whole = Grid.whole(layout, settings)
    grid = None if tile_size is None else whole.with_sides(tile_size)
    sweep(target.parent)
    with drafted(target, overwrite=overwrite) as draft:
        draft.mkdir()  # so that a folder which takes no files shows before the work
        share = _LEARNING_SHARE if model is None else 0
        if model is None:
            model = yield from _spanning(learn(inputs, settings, grid, scheduler), 0, share)
        grid = grid or whole.fitted(layout, len(model.label_values), settings)
        pyramid = LabelPyramid(draft, target.stem, picture, model.label_values, stamp)
        notes = yield from _spanning(_fill(pyramid, grid, inputs, model, scheduler), share, 1)
    enlist(target)
    written = read_zarr(target, None)
    return TiledSegmentation([written.data, *written.coarser], model, picture.notes + notes)


def _spanning(
    steps: Generator[Progress, None, Result], start: float, end: float
) -> Generator[Progress, None, Result]:
    with closing(steps):
        return (
            yield from relayed(
                steps, lambda s: Progress(s.stage, start + (end - start) * s.fraction)
            )
        )


def _fill(
    pyramid: LabelPyramid, grid: Grid, inputs: Inputs, model: Model, scheduler: Any
) -> Generator[Progress, None, tuple[str, ...]]:
    frames, geometry = inputs.picture.frames, inputs.picture.geometry
    works = (
        (t, partial(_label_tile, model, geometry, t.core_in_window)) for t in grid.tiles(frames)
    )
    needed = estimate_bytes(grid.window_shape, model.n_channels, len(model.label_values))
    total, done, unsettled = len(frames) * math.prod(grid.counts), 0, 0
    with closing(over_tiles(inputs, works, needed, scheduler)) as finished:
        for result in finished:
            if result is not None:
                tile, (labels, converged) = result
                corner = tile.frame + tuple(side.start for side in tile.core)
                pyramid.write(corner, labels[(None,) * len(tile.frame)])
                done, unsettled = done + 1, unsettled + (not converged)
            yield Progress(f"Tiles done: {done} of {total}", done / total)
    if not unsettled:
        return ()
    return (
        f"In {unsettled} of {total} tiles the borders were still moving after "
        f"{model.settings.max_iter} rearrangements. Raise max_iter to let them settle.",
    )


def _label_tile(
    model: Model, geometry: dict[str, Any], core: Box, image: Any, seeds: Any, mask: Any
) -> tuple[NDArray[Any], bool]:
    result = Segmenter(image, mask=mask, **geometry).run(seeds, model=model)
    narrow = np.min_scalar_type(int(model.label_values.max()))
    return result.labels[core].astype(narrow), result.converged


def segment_tiled(
    image: Any,
    seeds: Any = None,
    *,
    out: str | os.PathLike[str],
    model: Model | None = None,
    channel_axis: int | None = None,
    spacing: Sequence[float] | None = None,
    mask: Any = None,
    tile_size: int | Sequence[int] | None = None,
    scheduler: Any = None,
    overwrite: bool = False,
    **settings: Any,
) -> TiledSegmentation:
    """Segment an image of any size in overlapping tiles, and write the labels as OME-Zarr.

    One model, with one normalisation and one set of masses, labels all tiles. The arguments
    that are not listed here are those of `segment`. The scope "painted" and the preset "paper"
    cannot be tiled.

    Parameters
    ----------
    image, seeds : array or path
        NumPy, Dask or Zarr arrays, or files. A file gives its own axes and pixel size.
    out : path
        Ends in ``.zarr``, or is ``IMAGE.zarr/labels/NAME``. It appears once it is complete.
    tile_size : int or sequence of int, optional
        A tile's sides, less the overlap. By default a tile takes about 0.7 GB.
    scheduler : str or distributed.Client, optional
        The address of a dask.distributed scheduler. By default the work is done here.
    overwrite : bool
        Whether to replace labels that an earlier run wrote to `out`.
    """
    chosen = settings_from(settings, model)
    picture = _as_picture(image, channel_axis, spacing, model)
    if isinstance(seeds, str | os.PathLike):
        seeds, notes = read_seeds(seeds, picture)
        picture = replace(picture, notes=(*picture.notes, *notes))
    options = {"tile_size": tile_size, "scheduler": scheduler, "overwrite": overwrite}
    with closing(tile_steps(picture, out, seeds, chosen, model, mask=mask, **options)) as steps:
        return finish(steps)


def _as_picture(image: Any, channel_axis: int | None, spacing: Any, model: Model | None) -> Picture:
    if isinstance(image, str | os.PathLike):
        if channel_axis is not None:
            raise ValueError("A file names its own axes. Leave out channel_axis, or pass an array.")
        wants_colour = model is not None and model.n_channels == 3
        return read_image(image, spacing=spacing, keep_colour=wants_colour)
    image = as_array(image)
    layout = Layout.of(image, channel_axis, spacing)
    axes = list("ZYX"[-len(layout.shape) :])
    if layout.channel_axis is not None:
        axes.insert(layout.channel_axis, "C")
    return arrange(image, "".join(axes), spacing=spacing)
