"""Segmenting in overlapping tiles on Dask, into OME-Zarr."""

import hashlib
from collections.abc import Mapping, Sequence
from contextlib import closing
from dataclasses import astuple, replace
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import dask.array as da
import numpy as np
import zarr
from numpy.typing import NDArray

from .. import __version__
from ..core.arrays import Box, Singles
from ..core.digests import digest_of
from ..core.notes import ImageReview, Note
from ..core.progress import Progress, Steps, finish, within
from ..features.extraction import FeatureExtractor
from ..io.output.atomic import atomic_write, remove_leftovers
from ..io.output.images import write_map
from ..io.output.multiscale import (
    Multiscale,
    check_replaceable,
    check_zarr_target,
    enlist,
    read_levels,
)
from ..io.output.stamp import Stamp
from ..io.output.zarr_store import PatientStore
from ..model.matching import Match, match_intensities, match_layout
from ..model.model import Model
from ..model.model_file import model_content
from ..model.settings import Settings
from ..segmentation.findings import FrameFindings, review
from ..segmentation.learners import check_learners
from ..segmentation.pipeline import segment_images
from ..segmentation.seeded_image import SeededImage
from ..tiles.scheduling import Work, over_tiles
from ..tiles.tiling import Tile, Tiling, check_tileable
from ..training.fitting import adapts_frames, fit_shared_model
from ..training.gathering import Tiles, gather_intensities
from .store import GROUND_STATES
from .unfinished import FinishedTile, UnfinishedTiles

_FITTING_SHARE, _MATCHING_SHARE = 0.3, 0.05


class Tiled(NamedTuple):
    """The labels that were written, finest level first, with the model that gave them."""

    levels: list[da.Array]
    model: Model
    review: ImageReview


def tile_steps(
    source: SeededImage,
    target: Path,
    settings: Settings,
    model: Model | None = None,
    *,
    tile_size: int | Sequence[int] | None = None,
    scheduler: Any = None,
    overwrite: bool = False,
    digest: str = "",
    notes: Sequence[Note] = (),
    maps: Mapping[str, Path] | None = None,
) -> Steps[Tiled]:
    """Label an image in tiles. The stamps get the `digest`, and these `notes` before their own.

    If it is closed or fails, only a hidden folder with the finished tiles is left.
    """
    image = source.image
    maps = maps or {}
    has_model = model is not None
    check_tileable(settings, model)
    check_zarr_target(target, image)
    yield from check_learners(settings, model)
    for path in (target, *maps.values()):
        check_replaceable(path, overwrite)
    match = match_layout(model, image.layout, source.n_given) if model else None
    zoom = match.zoom if match else None
    whole = Tiling.whole(image.layout, settings, zoom, model)
    tiling = None if tile_size is None else whole.with_sides(tile_size)
    remove_leftovers(target.parent)
    unfinished = UnfinishedTiles(target)
    with atomic_write(target, overwrite=overwrite) as temporary:
        temporary.mkdir()  # so that a folder which takes no files shows before the work
        temporary.rmdir()
        with unfinished.claimed():
            fitted = 0 if has_model else _FITTING_SHARE
            share = fitted + _MATCHING_SHARE
            model = model or unfinished.model(digest)
            if model is None:
                fitting = fit_shared_model([source], settings, tiling, scheduler)
                model = yield from within(fitting, 0, fitted)
                source.keep_only([])
                unfinished.keep_model(model, digest)
            source = source.for_run(settings, model)
            count = len(model.label_values)
            needs = partial(source.estimate_bytes, count, settings, zoom=zoom, model=model)
            if tiling is None or not has_model:  # a fitted stage may need a wider halo
                whole = Tiling.whole(image.layout, settings, zoom, model)
                tiling = (
                    whole.in_memory(needs) if tile_size is None else whole.with_sides(tile_size)
                )
            if match is None and adapts_frames(source, settings):
                match = Match(model.normalisation)
            every = Tiles(source, list(range(image.n_frames)), tiling, settings, scheduler)
            matches = yield from within(_match_frames(every, model, match), fitted, share)
            tile_bytes = needs(tiling.window_shape)
            labelling = _label(every, model, matches, target, unfinished, list(maps), tile_bytes)
            levels, arrays, runs = yield from within(labelling, share, 1)
            found = review(runs, dict(enumerate(matches)), settings, has_model=has_model)
            stamp = Stamp(digest, found._replace(notes=[*notes, *found.notes]))
            for name, path in maps.items():
                yield Progress(f"Writing the {name.replace('_', ' ')}", 1)
                write_map(path, arrays[name], image, stamp, overwrite=overwrite)
            levels.set_stamp(stamp)
            unfinished.hand_over(temporary)
    enlist(target)
    return Tiled(read_levels(target, image), model, stamp.review)


def _match_frames(every: Tiles, model: Model, match: Match | None) -> Steps[list[Match]]:
    """How the model sees each frame. Without a `match`, all are taken as they are."""
    count = len(every.frames)
    if match is None:
        return [Match(model.normalisation)] * count
    matches = []
    for n in every.frames:
        sampling = gather_intensities(replace(every, frames=[n]), match)
        sample = yield from within(sampling, n / count, (n + 1) / count, "Sampling the values")
        matches.append(match_intensities(match, model, every.settings, sample))
    return matches


def _label(
    every: Tiles,
    model: Model,
    matches: list[Match],
    target: Path,
    unfinished: UnfinishedTiles,
    maps: list[str],
    tile_bytes: int,
) -> Steps[tuple[Multiscale, dict[str, da.Array], dict[int, list[FrameFindings]]]]:
    """The labels, the maps with ground states at the mean mass 1, and each frame's findings."""
    image = every.source.image
    tiles = every.each
    count = len(model.label_values)
    plan = [__version__, model_content(model), astuple(every.tiling), image.shape, maps]
    finished = unfinished.resume(digest_of([*plan, image.axes, image.spacing])[:32])
    levels = Multiscale.of_labels(unfinished.labels, target, image, model.label_values)
    chunks = (*image.key(1, tuple(min(side, 512) for side in every.tiling.sides)), 1)
    stores: dict[str, Any] = {
        name: zarr.open_array(
            PatientStore(unfinished.maps / name),
            mode="a",
            shape=(*image.shape, count),
            chunks=chunks,
            dtype="f4",
        )
        for name in maps
    }
    works: list[tuple[Tile, Work]] = []
    for n, tile in enumerate(tiles):
        known = finished[n].digest if n in finished else None
        arguments = matches[tile.frame], tile.core_in_window, maps, known
        works.append((tile, partial(_label_tile, every.settings, model, *arguments)))
    n_done = 0
    with closing(over_tiles(every.source, works, tile_bytes, every.scheduler)) as results:
        for result in results:
            n_done += result is not None
            if result is not None and result[1] is not None:
                number, (labels, planes, done) = result
                tile = tiles[number]
                unfinished.check_owner()
                levels.write(image.key(tile.frame, tuple(side.start for side in tile.core)), labels)
                for name, store in stores.items():
                    store[image.key(tile.frame, tile.core)] = planes[name]
                unfinished.add(number, done)
                finished[number] = done
            yield Progress(f"Tiles done: {n_done} of {len(tiles)}", n_done / len(tiles))
    runs: dict[int, list[FrameFindings]] = {}
    masses = np.zeros(image.n_frames)
    for n, tile in enumerate(tiles):
        runs.setdefault(tile.frame, []).append(finished[n].findings)
        masses[tile.frame] += finished[n].mass
    arrays = {name: da.from_zarr(store) for name, store in stores.items()}
    if GROUND_STATES in arrays:
        units = (count / masses.clip(1e-30)).astype(np.float32)
        arrays[GROUND_STATES] *= units.reshape(-1, *[1] * len(image.shape))
    return levels, arrays, runs


def _label_tile(
    settings: Settings,
    model: Model,
    match: Match,
    core: Box,
    maps: list[str],
    known: str | None,
    tile: FeatureExtractor,
    seeds: Any,
) -> tuple[NDArray[Any], dict[str, Singles], FinishedTile] | None:
    """A tile's labels and maps; None if an earlier run has labelled the very same pixels."""
    digest = hashlib.sha256(repr(match).encode())
    for array in (*tile.planes, tile.valid, seeds):
        if array is not None:
            digest.update(np.dtype(array.dtype).str.encode())
            digest.update(np.ascontiguousarray(array).data)
    if digest.hexdigest() == known:
        return None
    result = finish(segment_images([(tile, seeds)], settings, model, [match]))
    labels = result.labels[core].astype(np.min_scalar_type(int(model.label_values.max())))
    planes = {name: np.moveaxis(getattr(result, name), 0, -1)[core] for name in maps}
    mass = 0.0
    if GROUND_STATES in planes:  # at the model's own heights, which all tiles share
        planes[GROUND_STATES] = planes[GROUND_STATES] / np.float32(result.ended.unit)
        mass = float(planes[GROUND_STATES].sum(dtype=float))
    return labels, planes, FinishedTile(digest.hexdigest(), result.findings, mass)
