"""Running Dask tasks a few at a time, on this machine or on a cluster."""

import time
from collections.abc import Callable, Generator, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from itertools import islice
from typing import Any, TypeVar

import dask

Key = TypeVar("Key")
_POLL_SECONDS = 0.02
_CONNECT_SECONDS = 20


@dataclass(frozen=True)
class Workers:
    """`submit` turns a delayed task into a future; `capacity` is how many to keep under way."""

    submit: Callable[[Any], Any]
    capacity: Callable[[], int]


@contextmanager
def local_workers(count: int) -> Iterator[Workers]:
    """Each task is computed apart: in one graph, the chunks that tiles share would pile up."""
    pool = ThreadPoolExecutor(count, thread_name_prefix="beltrami-tile")
    try:
        yield Workers(lambda task: pool.submit(task.compute, scheduler="sync"), lambda: count)
    finally:
        pool.shutdown(wait=False, cancel_futures=True)


@contextmanager
def cluster_workers(scheduler: Any) -> Iterator[Workers]:
    """From a scheduler's address, or a client, which is left open."""
    try:
        from distributed import Client, KilledWorker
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
            yield Workers(submit, lambda: sum(client.nthreads().values()) + 2)
        except KilledWorker as error:
            raise MemoryError(
                "One tile ended several workers in a row, most likely for want of memory. "
                "Give a smaller tile size, or the workers more memory or fewer threads."
            ) from error


def results(
    tasks: Iterable[tuple[Key, Any]], workers: Workers
) -> Generator[tuple[Key, Any] | None, None, None]:
    """Each key with its task's result as it finishes, and None often in between."""
    waiting = iter(tasks)
    running: list[tuple[Key, Any]] = []
    try:
        while True:
            room = max(workers.capacity() - len(running), 0)
            running += [(key, workers.submit(task)) for key, task in islice(waiting, room)]
            if not running:
                return
            while (n := next((n for n, (_, f) in enumerate(running) if f.done()), None)) is None:
                time.sleep(_POLL_SECONDS)
                yield None
            key, future = running.pop(n)
            yield key, future.result()
    finally:
        for _, future in running:
            future.cancel()
