"""`segment_tiled`, for an image of any size."""

import os
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import dask.array as da

from ..core.progress import finish
from ..io.output.multiscale import read_map
from ..io.output.same_files import FileSet, check_spares
from ..model.model import Model, named_after_seeds, settings_from
from ..workflow.recipe import Reading, Recipe
from ..workflow.runner import InTiles, run
from ..workflow.source import Source
from ..workflow.store import GROUND_STATES, PROBABILITIES, Store, map_path
from .arguments import as_image, as_labels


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
    ground_states, probabilities : Dask array or None
        If they were asked for: one for each of the model's labels, on a first axis.
    """

    levels: list[da.Array]
    model: Model = field(repr=False)
    notes: tuple[str, ...]
    ground_states: da.Array | None = field(default=None, repr=False)
    probabilities: da.Array | None = field(default=None, repr=False)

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
    channels: Sequence[str | int] | None = None,
    ground_states: bool = False,
    probabilities: bool = False,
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
        NumPy, Dask or Zarr arrays, or files.
    out : path
        Ends in ``.zarr``, or is ``IMAGE.zarr/labels/NAME``. It appears once it is complete.
        After an interruption, the same call goes on from the finished tiles.
    ground_states, probabilities : bool
        Whether to write them too, beside `out` as ``NAME_ground_states.ome.zarr`` and
        ``NAME_probabilities.ome.zarr``.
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
    reading = Reading(axes=axes, spacing=spacing, series=series, channels=channels)
    recipe = Recipe(reading, settings_from(settings, model))
    read = as_image(image, reading, channel_axis, channel_names, model)
    source = Source.of(read, recipe, model, seeds, as_labels(mask, read), features)
    wanted = {GROUND_STATES: ground_states, PROBABILITIES: probabilities}
    paths = {name: map_path(Path(out), name, tiled=True) for name in wanted if wanted[name]}
    inputs = FileSet(
        Path(one) for one in (image, seeds, mask) if isinstance(one, str | os.PathLike)
    )
    for path in (Path(out), *paths.values()):
        check_spares(path, inputs)
    replaceable = [Path(out), *paths.values()] if overwrite else []
    store = Store(Path(out), tuple(paths), replaceable=replaceable)
    result = finish(run(source, recipe, model, store, InTiles(tile_size, scheduler)))
    assert result.model is not None
    return TiledSegmentation(
        list(result.levels),
        model or named_after_seeds(result.model, source.seed_names),
        tuple(map(str, result.review.notes)),
        **{name: read_map(path, read) for name, path in paths.items()},
    )
