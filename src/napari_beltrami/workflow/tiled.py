"""Segmenting in overlapping tiles on Dask, into OME-Zarr."""

import hashlib
from collections.abc import Sequence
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
from ..io.output.images import write_ground_states
from ..io.output.multiscale import (
    Multiscale,
    check_replaceable,
    check_zarr_target,
    enlist,
    read_levels,
)
from ..io.output.stamp import Stamp
from ..model.matching import Match, match_intensities, match_layout
from ..model.model import Model
from ..model.model_file import model_content
from ..model.settings import Settings
from ..segmentation.findings import FrameFindings, review
from ..segmentation.pipeline import segment_images
from ..segmentation.pretrained import check_learners
from ..segmentation.seeded_image import SeededImage
from ..tiles.scheduling import Work, over_tiles
from ..tiles.tiling import Tile, Tiling, check_tileable
from ..training.fitting import fit_shared_model
from ..training.gathering import Tiles, gather_intensities
from .unfinished import FinishedTile, UnfinishedTiles

_FITTING_SHARE, _MATCHING_SHARE = 0.35, 0.05


class Tiled(NamedTuple):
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
    states_target: Path | None = None,
) -> Steps[Tiled]:
    """The outputs' stamps get the `digest`, and these `notes` before their own.

    If it is closed or fails, only a hidden folder with the finished tiles is left.
    """
    image, layout, has_model = source.image, source.image.layout, model is not None
    check_tileable(settings, model)
    check_zarr_target(target, image)
    yield from check_learners(settings, model)
    for path in filter(None, (target, states_target)):
        check_replaceable(path, overwrite)
    match = match_layout(model, layout, source.n_given) if model else None
    zoom = match.zoom if match else None
    whole = Tiling.whole(layout, settings, zoom, model)
    tiling = None if tile_size is None else whole.with_sides(tile_size)
    remove_leftovers(target.parent)
    unfinished, frames = UnfinishedTiles(target), range(image.n_frames)
    with atomic_write(target, overwrite=overwrite) as temporary:
        temporary.mkdir()  # so that a folder which takes no files shows before the work
        temporary.rmdir()
        with unfinished.claimed():
            share = _MATCHING_SHARE if has_model else _FITTING_SHARE
            model = model or unfinished.model(digest)
            if model is None:
                fitting = fit_shared_model([source], settings, tiling, scheduler)
                model = yield from within(fitting, 0, share)
                source.keep_only([])
                unfinished.keep_model(model, digest)
            count = len(model.label_values)
            needs = partial(source.estimate_bytes, count, settings, zoom=zoom, model=model)
            every = Tiles(
                source, list(frames), tiling or whole.in_memory(needs), settings, scheduler
            )
            matches = [Match(model.normalisation)] * len(frames)
            for n in frames if match else ():
                assert match is not None
                sampling = gather_intensities(replace(every, frames=[n]), match)
                span = share * n / len(frames), share * (n + 1) / len(frames)
                sample = yield from within(sampling, *span, "Sampling the values")
                matches[n] = match_intensities(match, model, settings, sample)
            keeps_states, tile_bytes = states_target is not None, needs(every.tiling.window_shape)
            labelling = _label(every, model, matches, target, unfinished, keeps_states, tile_bytes)
            levels, states, runs = yield from within(labelling, share, 1)
            matching = {n: own.notes for n, own in enumerate(matches)}
            found = review(runs, matching, settings, has_model=has_model)
            stamp = Stamp(digest, found._replace(notes=[*notes, *found.notes]))
            if states_target is not None:
                yield Progress("Writing the ground states", 1)
                write_ground_states(states_target, states, image, stamp, overwrite=overwrite)
            levels.set_stamp(stamp)
            unfinished.hand_over(temporary)
    enlist(target)
    return Tiled(read_levels(target, image), model, stamp.review)


def _label(
    every: Tiles,
    model: Model,
    matches: list[Match],
    target: Path,
    unfinished: UnfinishedTiles,
    keeps_states: bool,
    tile_bytes: int,
) -> Steps[tuple[Multiscale, Any, dict[int, list[FrameFindings]]]]:
    """Also gives the ground states, lazily and at the mean mass 1, and each frame's findings."""
    image, tiles, count = every.source.image, every.each, len(model.label_values)
    plan = [__version__, model_content(model), astuple(every.tiling), image.shape, keeps_states]
    finished = unfinished.resume(digest_of([*plan, image.axes, image.spacing])[:32])
    levels = Multiscale.of_labels(unfinished.labels, target, image, model.label_values)
    states: Any = None
    if keeps_states:
        chunks = (*image.key(1, tuple(min(side, 512) for side in every.tiling.sides)), 1)
        shape = (*image.shape, count)
        states = zarr.open_array(
            unfinished.states, mode="a", shape=shape, chunks=chunks, dtype="f4"
        )
    works: list[tuple[Tile, Work]] = []
    for n, tile in enumerate(tiles):
        known = finished[n].digest if n in finished else None
        arguments = matches[tile.frame], tile.core_in_window, keeps_states, known
        works.append((tile, partial(_label_tile, every.settings, model, *arguments)))
    n_done = 0
    with closing(over_tiles(every.source, works, tile_bytes, every.scheduler)) as results:
        for result in results:
            n_done += result is not None
            if result is not None and result[1] is not None:
                number, (labels, own_states, done) = result
                tile, finished[number] = tiles[number], done
                unfinished.check_owner()
                levels.write(image.key(tile.frame, tuple(side.start for side in tile.core)), labels)
                if keeps_states:
                    states[image.key(tile.frame, tile.core)] = own_states
                unfinished.add(number, done)
            yield Progress(f"Tiles done: {n_done} of {len(tiles)}", n_done / len(tiles))
    runs, masses = dict[int, list[FrameFindings]](), np.zeros(image.n_frames)
    for n, tile in enumerate(tiles):
        runs.setdefault(tile.frame, []).append(finished[n].findings)
        masses[tile.frame] += finished[n].mass
    if keeps_states:
        units = (count / masses.clip(1e-30)).astype(np.float32)
        states = da.from_zarr(states) * units.reshape(-1, *[1] * (states.ndim - 1))
    return levels, states, runs


def _label_tile(
    settings: Settings,
    model: Model,
    match: Match,
    core: Box,
    keeps_states: bool,
    known: str | None,
    tile: FeatureExtractor,
    seeds: Any,
) -> tuple[NDArray[Any], Singles | None, FinishedTile] | None:
    """None if an earlier run has labelled the very same pixels."""
    digest = hashlib.sha256(repr(match).encode())
    for array in (*tile.planes, tile.valid, *[seeds] * (seeds is not None)):
        digest.update(np.dtype(array.dtype).str.encode())
        digest.update(np.ascontiguousarray(array).data)
    if digest.hexdigest() == known:
        return None
    result = finish(segment_images([(tile, seeds)], settings, model, [match]))
    labels = result.labels[core].astype(np.min_scalar_type(int(model.label_values.max())))
    states, mass = None, 0.0
    if keeps_states:  # at the model's own heights, which all tiles share
        states = np.moveaxis(result.ground_states, 0, -1)[core] / np.float32(result._ended.unit)
        mass = float(states.sum(dtype=float))
    return labels, states, FinishedTile(digest.hexdigest(), result._findings, mass)
