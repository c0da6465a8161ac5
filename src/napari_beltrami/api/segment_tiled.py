"""`segment_tiled`, for an image of any size."""

import os
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import dask.array as da

from ..batch.naming import ground_states_name
from ..core.notes import Note
from ..core.progress import finish
from ..io.output.multiscale import read_ground_states
from ..io.seed_files import read_seeds
from ..model.model import Model, named_after_seeds, settings_from
from ..segmentation.seeded_image import SeededImage
from ..workflow.tiled import tile_steps
from .arguments import as_image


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
    ground_states : Dask array or None
        If they were asked for: one for each of the model's labels, on a first axis.
    """

    levels: list[da.Array]
    model: Model = field(repr=False)
    notes: tuple[str, ...]
    ground_states: da.Array | None = field(default=None, repr=False)

    @property
    def labels(self) -> da.Array:
        return self.levels[0]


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
    channel_names: Sequence[str] | None = None,
    ground_states: bool = False,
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
        After an interruption, the same call goes on from the finished tiles.
    axes : str, optional
        A letter for each axis, from T (time), Z, C (channels), Y and X, such as ``"TCYX"``.
        Seeds, mask and features have these axes less the channels, in the order T, Z, Y, X.
    spacing : sequence of float or str, optional
        The pixel size. As text it may have a unit, such as ``"2,0.5,0.5um"``.
    series : int, optional
        Which of a file's images to read, from 0.
    ground_states : bool
        Whether to write them too, beside `out` as ``NAME_ground_states.ome.zarr``.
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
    image = as_image(image, channel_axis, spacing, channel_names, axes, series, model)
    notes, names = list[Note](), dict[int, str]()
    if isinstance(seeds, str | os.PathLike):
        known, classes = (model.seed_names, model.class_names) if model else ({}, {})
        seeds, notes, names = read_seeds(
            seeds, image, known, class_names=classes, may_add=not model
        )
    source = SeededImage.of(image, seeds, mask, features)
    states = ground_states_name(Path(out), tiled=True) if ground_states else None
    options = {"tile_size": tile_size, "scheduler": scheduler, "overwrite": overwrite}
    options |= {"notes": [*image.notes, *notes], "states_target": states}
    levels, used, review = finish(tile_steps(source, Path(out), chosen, model, **options))
    return TiledSegmentation(
        levels,
        model or named_after_seeds(used, names),
        tuple(map(str, review.notes)),
        read_ground_states(states, image) if states else None,
    )
