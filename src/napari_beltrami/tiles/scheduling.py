"""Running a function on each tile with Dask, on this machine or on a cluster."""

import time
from collections.abc import Callable, Generator, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, contextmanager
from functools import partial
from itertools import islice
from pathlib import Path
from typing import Any

from dask.delayed import delayed

from ..core.layout import Layout
from ..core.memory import budget
from ..core.notes import Note
from ..core.progress import Fractions
from ..core.runtime import core_count
from ..features.extraction import FeatureExtractor
from ..features.lighting import Lighting
from ..segmentation.seeded_image import SeededImage
from .cluster import Workers, check_visible, cluster_workers, zarr_folders
from .tiling import Tile

# On one machine, the tiles under way share this much. Each already uses all cores.
_LOCAL_BYTES = 1_400_000_000
_POLL_SECONDS = 0.02
Work = Callable[[FeatureExtractor, Any], Any]  # takes a tile and its seeds


def over_tiles(
    source: SeededImage, works: Sequence[tuple[Tile, Work]], tile_bytes: int, scheduler: Any
) -> Generator[tuple[int, Any] | None, None, None]:
    """Each work's number with its result as it finishes, and None often in between."""
    waiting = enumerate(works)
    running: list[tuple[int, Any]] = []
    workers, folders = _local(tile_bytes), []
    if scheduler is not None:
        workers, folders = cluster_workers(scheduler), zarr_folders(source.cut(0))
    with workers as (submit, capacity):
        try:
            while True:
                for number, (tile, work) in islice(waiting, max(capacity() - len(running), 0)):
                    lighting = source.lighting(tile.frame, tile.window)
                    on_tile = partial(_on_tile, work, folders, source.image.layout, lighting)
                    task = delayed(on_tile, name="tile", pure=False)
                    running.append((number, submit(task(*source.cut(tile.frame, tile.window)))))
                if not running:
                    return
                while not (done := [n for n, (_, future) in enumerate(running) if future.done()]):
                    time.sleep(_POLL_SECONDS)
                    yield None
                number, future = running.pop(done[0])
                yield number, future.result()
        except MemoryError as error:
            cause = (
                f"A tile with its overlap needs about {tile_bytes / 1e9:.1f} GB of memory, which "
                "is more than is free."
            )
            raise MemoryError(Note("tile_too_large", cause)) from error
        finally:
            for _, future in running:
                future.cancel()


def visit(
    source: SeededImage, works: Sequence[tuple[Tile, Work]], tile_bytes: int, scheduler: Any
) -> Fractions[list[Any]]:
    """The results of all works, in their order."""
    found: dict[int, Any] = {}
    with closing(over_tiles(source, works, tile_bytes, scheduler)) as results:
        for result in results:
            found.update([result] if result else [])
            yield len(found) / len(works)
    return [found[number] for number in range(len(works))]


def _on_tile(
    work: Work, folders: list[Path], layout: Layout, lighting: Lighting | None, *arrays: Any
) -> Any:
    check_visible(folders)
    pixels, mask, features, seeds = arrays
    return work(FeatureExtractor(pixels, layout, mask, features, lighting), seeds)


@contextmanager
def _local(tile_bytes: int) -> Iterator[Workers]:
    """Each task is computed apart: in one graph, the chunks that tiles share would pile up."""
    count = max(min(core_count(), budget(_LOCAL_BYTES) // tile_bytes), 1)
    pool = ThreadPoolExecutor(count, thread_name_prefix="beltrami-tile")
    try:
        yield (lambda task: pool.submit(task.compute, scheduler="sync")), (lambda: count + 1)
    finally:
        pool.shutdown(wait=False, cancel_futures=True)
