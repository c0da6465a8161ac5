"""Running a function on each tile with Dask, on this machine or on a cluster."""

import time
from collections.abc import Callable, Generator, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from functools import partial
from itertools import islice
from typing import Any

import dask
from dask.delayed import delayed

from ..core.memory import budget
from ..core.notes import Note
from ..core.runtime import core_count
from ..features.extraction import FeatureExtractor
from ..segmentation.seeded_image import SeededImage
from .tiling import Tile

# On one machine, the tiles under way share this much. Each already uses all cores.
_LOCAL_BYTES = 1_400_000_000
_POLL_SECONDS = 0.02
_CONNECT_SECONDS = 20
Work = Callable[[FeatureExtractor, Any], Any]  # takes a tile and its seeds
# How to turn a delayed task into a future, and how many to keep under way.
_Workers = tuple[Callable[[Any], Any], Callable[[], int]]


def over_tiles(
    source: SeededImage, works: Sequence[tuple[Tile, Work]], tile_bytes: int, scheduler: Any
) -> Generator[tuple[int, Any] | None, None, None]:
    """Each work's number with its result as it finishes, and None often in between."""
    waiting, geometry = enumerate(works), (source.image.channel_axis, source.image.spacing)
    running: list[tuple[int, Any]] = []
    with _local(tile_bytes) if scheduler is None else _cluster(scheduler) as (submit, capacity):
        try:
            while True:
                for number, (tile, work) in islice(waiting, max(capacity() - len(running), 0)):
                    task = delayed(partial(_on_tile, work, *geometry), name="tile", pure=False)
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


def _on_tile(work: Work, channel_axis: int | None, spacing: Any, *arrays: Any) -> Any:
    pixels, *others, seeds = arrays
    return work(FeatureExtractor(pixels, channel_axis, spacing, *others), seeds)


@contextmanager
def _local(tile_bytes: int) -> Iterator[_Workers]:
    """Each task is computed apart: in one graph, the chunks that tiles share would pile up."""
    count = max(min(core_count(), budget(_LOCAL_BYTES) // tile_bytes), 1)
    pool = ThreadPoolExecutor(count, thread_name_prefix="beltrami-tile")
    try:
        yield (lambda task: pool.submit(task.compute, scheduler="sync")), (lambda: count + 1)
    finally:
        pool.shutdown(wait=False, cancel_futures=True)


@contextmanager
def _cluster(scheduler: Any) -> Iterator[_Workers]:
    """From a scheduler's address, or a client, which is left open."""
    try:
        from distributed import Client, KilledWorker
        from distributed.comm.addressing import get_address_host_port
    except ImportError as error:
        raise ValueError(
            "A cluster needs the package 'distributed'. Install it with: pip install distributed"
        ) from error
    with ExitStack() as stack:
        client = scheduler
        if not isinstance(scheduler, Client):
            if not isinstance(scheduler, str) or not scheduler.strip():
                raise ValueError(
                    f"The scheduler is {scheduler!r}. Give an address such as tcp://HOST:8786."
                )
            try:
                get_address_host_port(scheduler)  # Client stalls on an address it cannot parse
                client = Client(scheduler, timeout=_CONNECT_SECONDS, set_as_default=False)
            except (OSError, ValueError) as error:
                raise ConnectionError(
                    f"No Dask scheduler answers at {scheduler} ({error}). Check the address, "
                    "which has the form tcp://HOST:8786."
                ) from error
            stack.callback(client.close)

        def submit(task: Any) -> Any:
            # An image held in memory travels with its tasks: scattered data dies with a worker.
            with dask.config.set({"distributed.admin.large-graph-warning-threshold": "1TB"}):
                return client.compute(task)

        try:
            yield submit, lambda: sum(client.nthreads().values()) + 2
        except KilledWorker as error:
            cause = "One tile ended several workers in a row, most likely for want of memory."
            raise MemoryError(Note("tile_too_large", cause)) from error
