"""Segmenting in overlapping tiles on Dask, into OME-Zarr."""

import os
from collections.abc import Sequence
from contextlib import closing
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any

import dask.array as da
import numpy as np
from numpy.typing import NDArray

from ..core.arrays import Box, as_array
from ..core.axes import axes_around
from ..core.image import Image
from ..core.layout import Layout
from ..core.notes import Note
from ..core.progress import Progress, Steps, finish, within
from ..features.extraction import FeatureExtractor
from ..io.atomic import atomic_write, remove_leftovers
from ..io.multiscale import (
    MultiscaleLabels,
    check_replaceable,
    check_zarr_target,
    enlist,
    read_levels,
)
from ..io.reading import read_image, with_spacing
from ..io.seed_files import read_seeds
from ..segmentation.findings import Findings, model_notes, run_notes
from ..segmentation.model import Model, settings_from
from ..segmentation.pipeline import segment_images
from ..segmentation.preparation import check_similar_scope
from ..segmentation.seeded_image import SeededImage
from ..segmentation.settings import Settings
from .fitting import fit_shared_model
from .scheduling import over_tiles
from .tiling import Tiling

_FITTING_SHARE = 0.35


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
    check_similar_scope(settings)
    if not settings.resolved().can_be_tiled:
        cause = "These settings couple all pixels, so they cannot be tiled."
        raise ValueError(Note("not_tileable", cause))
    if model is not None and settings.resolved() != model.settings:
        raise ValueError(
            "In tiles, a model's masses hold only with its own settings. Leave the settings out, "
            "or fit a model with them."
        )


def tile_steps(
    source: SeededImage,
    target: Path,
    settings: Settings,
    model: Model | None = None,
    *,
    tile_size: int | Sequence[int] | None = None,
    scheduler: Any = None,
    overwrite: bool = False,
    stamp: str = "",
) -> Steps[tuple[list[da.Array], Model, list[Note]]]:
    """The labels' levels, the model and the notes. Closing it at a yield leaves nothing behind."""
    image, layout, notes = source.image, source.image.layout, []
    check_tileable(settings, model)
    check_zarr_target(target, image)
    check_replaceable(target, overwrite)
    if model is not None:
        model.check_fits(layout, source.n_given)
        notes += model_notes(model, layout, image.data[image.key(0)])
    whole = Tiling.whole(layout, settings)
    tiling = None if tile_size is None else whole.with_sides(tile_size)
    remove_leftovers(target.parent)
    with atomic_write(target, overwrite=overwrite) as temporary:
        temporary.mkdir()  # so that a folder which takes no files shows before the work
        share = _FITTING_SHARE if model is None else 0
        if model is None:
            fitting = fit_shared_model(source, settings, tiling, scheduler)
            model = yield from within(fitting, 0, share)
            source.keep_only([])
        needs = partial(source.estimate_bytes, len(model.label_values), settings)
        tiling = tiling or whole.in_memory(needs)
        tiles = list(tiling.tiles(range(image.n_frames)))
        works = [(tile, partial(_label_tile, model, tile.core_in_window)) for tile in tiles]
        levels = MultiscaleLabels(temporary, target, image, model.label_values, stamp)
        runs = []
        with closing(over_tiles(source, works, needs(tiling.window_shape), scheduler)) as results:
            for result in results:
                if result is not None:
                    number, (labels, findings) = result
                    corner = tuple(side.start for side in tiles[number].core)
                    levels.write(image.key(tiles[number].frame, corner), labels)
                    runs.append(findings)
                fraction = share + (1 - share) * len(runs) / len(tiles)
                yield Progress(f"Tiles done: {len(runs)} of {len(tiles)}", fraction)
    enlist(target)
    return read_levels(target, image), model, notes + run_notes(runs, settings, "tiles")


def _label_tile(
    model: Model, core: Box, tile: FeatureExtractor, seeds: Any
) -> tuple[NDArray[Any], Findings]:
    result = finish(segment_images([(tile, seeds)], model.settings, model))
    narrow = np.min_scalar_type(int(model.label_values.max()))
    return result.labels[core].astype(narrow), result._findings


def segment_tiled(
    image: Any,
    seeds: Any = None,
    *,
    out: str | os.PathLike[str],
    model: Model | None = None,
    axes: str | None = None,
    series: int | None = None,
    channel_axis: int | None = None,
    spacing: Sequence[float] | str | None = None,
    mask: Any = None,
    features: Any = None,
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
        NumPy, Dask or Zarr arrays, or files. A file gives its own axes and pixel size,
        unless `axes`, `channel_axis` or `spacing` override them.
    out : path
        Ends in ``.zarr``, or is ``IMAGE.zarr/labels/NAME``. It appears once it is complete.
    axes : str, optional
        A letter for each axis, from T (time), Z, C (channels), Y and X, such as ``"TCYX"``.
        Seeds, mask and features have these axes less the channels, in the order T, Z, Y, X.
    spacing : sequence of float or str, optional
        The pixel size. As text it may have a unit, such as ``"2,0.5,0.5um"``.
    series : int, optional
        Which of a file's images to read, from 0.
    tile_size : int or sequence of int, optional
        A tile's sides, less the overlap. By default a tile takes about 0.7 GB.
    scheduler : str or distributed.Client, optional
        The address of a dask.distributed scheduler. By default the work is done here.
    overwrite : bool
        Whether to replace labels that an earlier run wrote to `out`.

    Returns
    -------
    TiledSegmentation
    """
    chosen = settings_from(settings, model)
    if axes is not None and channel_axis is not None:
        raise ValueError("Give axes or channel_axis, not both.")
    if isinstance(image, str | os.PathLike):
        options: dict[str, Any] = {
            "axes": axes,
            "series": series,
            "wants_rgb": model and model.n_channels == 3,
        }
        image = read_image(image, spacing=spacing, channel_axis=channel_axis, **options)
    else:
        image = as_array(image)
        axes = axes or axes_around(Layout.of(image, channel_axis, None).channel_axis, image.shape)
        if isinstance(spacing, str):
            image = with_spacing(Image.of(image, axes), spacing)
        else:
            image = Image.of(image, axes, spacing=spacing)
    notes: list[Note] = []
    if isinstance(seeds, str | os.PathLike):
        seeds, notes, _ = read_seeds(seeds, image, may_add=model is None)
    source = SeededImage.of(image, seeds, mask, features)
    options = {"tile_size": tile_size, "scheduler": scheduler, "overwrite": overwrite}
    levels, model, later = finish(tile_steps(source, Path(out), chosen, model, **options))
    return TiledSegmentation(levels, model, tuple(map(str, [*image.notes, *notes, *later])))
