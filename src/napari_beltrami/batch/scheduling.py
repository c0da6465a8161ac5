"""Running a function on each tile with Dask, on this machine or on a cluster."""

import time
from collections.abc import Callable, Generator, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from itertools import islice
from typing import Any

import dask
from dask.delayed import delayed

from .._runtime import core_count
from ..imaging.memory import TooLargeError, available_bytes
from .picture import Picture
from .tiling import Tile

# On one machine, the tiles under way share this much. Each already uses all cores.
_LOCAL_BYTES = 1_400_000_000
_POLL_SECONDS = 0.02
_CONNECT_SECONDS = 20
Work = Callable[[Any, Any, Any], Any]  # takes a tile's image, seeds and mask
# How to turn a delayed task into a future, and how many to keep under way.
_Workers = tuple[Callable[[Any], Any], Callable[[], int]]


@dataclass(frozen=True, eq=False)
class Inputs:
    """`seeds` and `mask` are None, or have the picture's shape and may be lazy too."""

    picture: Picture
    seeds: Any = None
    mask: Any = None

    def seen(self, tile: Tile) -> list[Any]:
        arrays = self.picture.data, self.seeds, self.mask
        return [None if a is None else a[tile.frame + tile.window] for a in arrays]


def over_tiles(
    inputs: Inputs, works: Iterable[tuple[Tile, Work]], tile_bytes: int, scheduler: Any
) -> Generator[tuple[Tile, Any] | None, None, None]:
    """Each tile with its result as it finishes, and None often in between."""
    waiting = iter(works)
    running: list[tuple[Tile, Any]] = []
    with _local(tile_bytes) if scheduler is None else _cluster(scheduler) as (submit, capacity):
        try:
            while True:
                for tile, work in islice(waiting, max(capacity() - len(running), 0)):
                    task = delayed(work, name="tile", pure=False)(*inputs.seen(tile))
                    running.append((tile, submit(task)))
                if not running:
                    return
                while not (done := [n for n, (_, future) in enumerate(running) if future.done()]):
                    time.sleep(_POLL_SECONDS)
                    yield None
                tile, future = running.pop(done[0])
                yield tile, future.result()
        except TooLargeError as error:
            raise TooLargeError(
                f"A tile with its overlap needs about {tile_bytes / 1e9:.1f} GB of memory, which "
                "is more than is free. Give a smaller tile size, or close other programs."
            ) from error
        finally:
            for _, future in running:
                future.cancel()


@contextmanager
def _local(tile_bytes: int) -> Iterator[_Workers]:
    """Each task is computed apart: in one graph, the chunks that tiles share would pile up."""
    count = max(min(core_count(), min(_LOCAL_BYTES, available_bytes() // 2) // tile_bytes), 1)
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
            raise MemoryError(
                "One tile ended several workers in a row, most likely for want of memory. "
                "Give a smaller tile size, or the workers more memory or fewer threads."
            ) from error
