"""Compiled kernels, and the threads that run them."""

import os
import sys
import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager
from functools import cache
from itertools import pairwise
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from threadpoolctl import ThreadpoolController, threadpool_limits

from .kernel_cache import remove_stale, source_digest
from .machine import allowed_cores

Function = TypeVar("Function", bound=Callable[..., Any])
Item = TypeVar("Item")
Result = TypeVar("Result")

THREADS_VARIABLE = "NAPARI_BELTRAMI_THREADS"
_MOST_THREADS = 1024
_ITEMS_A_SLICE = 1 << 17
# Reordered sums vectorise; NaN and infinity keep their meaning.
_FAST_MATH = {"reassoc", "contract", "arcp", "nsz", "afn"}
_own = threading.local()


def kernel(function: Function) -> Function:
    """Compile on first call, serial and without the GIL.

    numba's own ``parallel=True`` aborts the process when napari enters it from another thread.
    """
    return _compiled(function, nogil=True)


def inner_kernel(function: Function) -> Function:
    """A kernel that only other kernels call. Without a way in from Python, it compiles sooner."""
    return _compiled(function, no_cpython_wrapper=True)


def _compiled(function: Function, **options: Any) -> Function:
    options |= {
        "fastmath": _FAST_MATH,
        "error_model": "numpy",
        "no_cfunc_wrapper": True,
    }
    file = Path(function.__code__.co_filename)
    function.__qualname__ += f"_{source_digest(file)}"  # by which numba names its cache files
    try:
        compiled = numba.njit(cache=True, **options)(function)
    except RuntimeError:  # neither the install nor the home folder is writable
        return cast(Function, numba.njit(**options)(function))
    if hasattr(compiled, "stats"):  # not with NUMBA_DISABLE_JIT
        remove_stale(Path(compiled.stats.cache_path), file)
    return cast(Function, compiled)


def is_uncached(compiled: Any) -> bool:
    """Whether a kernel has a cache, and is not in it yet."""
    folder = compiled.stats.cache_path if hasattr(compiled, "stats") else ""
    version = f"py{sys.version_info.major}{sys.version_info.minor}"
    return bool(folder) and not any(Path(folder).glob(f"*.{compiled.__qualname__}-*{version}*.nbi"))


_allowed_cores = cache(allowed_cores)


def core_count() -> int:
    """The number of threads to work with."""
    if not (chosen := os.environ.get(THREADS_VARIABLE, "").strip()):
        return _allowed_cores()
    if not (chosen.isdecimal() and 0 < int(chosen) <= _MOST_THREADS):
        raise ValueError(
            f"The number of threads ({THREADS_VARIABLE}) is {chosen!r}. Give a whole number from "
            f"1 to {_MOST_THREADS}."
        )
    return int(chosen)


def has_every_core() -> bool:
    """Whether a further thread could take no core that is not ours."""
    if hasattr(os, "sched_getaffinity"):
        return core_count() == len(os.sched_getaffinity(0))
    return core_count() == os.cpu_count()


def usable_cores() -> int:
    """The number of threads that `parallel_map` works with, when this thread calls it."""
    return 1 if getattr(_own, "is_alone", False) else core_count()


@contextmanager
def limited_threads(count: int | None) -> Iterator[None]:
    """Hold our threads, Dask's and those of BLAS to `count`, or else to what is allowed."""
    import dask  # which the process that only compiles can do without

    previous = os.environ.get(THREADS_VARIABLE, "")
    os.environ[THREADS_VARIABLE] = previous if count is None else str(count)
    try:
        with threadpool_limits(core_count()), dask.config.set(num_workers=core_count()):
            yield
    finally:
        os.environ[THREADS_VARIABLE] = previous


_libraries = cache(ThreadpoolController)  # finding them takes milliseconds
_limits: list[Any] = []
_limits_lock = threading.RLock()


@contextmanager
def one_blas_thread() -> Iterator[None]:
    """For small matrix products, where BLAS's threads only wait for each other and for ours."""
    with _limits_lock:
        _limits.append(_libraries().limit(limits=1, user_api="blas"))
    try:
        yield
    finally:
        # Runs side by side end in any order, and only the first limit knows the earlier count.
        with _limits_lock:
            _limits.pop().restore_original_limits()


@cache
def _pool(process_id: int, count: int) -> ThreadPoolExecutor:
    """One pool a process: a forked child inherits none of its parent's threads."""
    return ThreadPoolExecutor(count, thread_name_prefix="beltrami")


def parallel_map(work: Callable[[Item], Result], items: Iterable[Item]) -> list[Result]:
    """Apply `work` on all cores, to the items in their order.

    The caller takes part and never waits for a busy pool, so `work` may itself call this.
    """
    waiting = deque(enumerate(items))
    results: list[Any] = [None] * len(waiting)

    def drain() -> None:
        try:
            while (entry := _next_of(waiting)) is not None:
                results[entry[0]] = work(entry[1])
        finally:
            waiting.clear()

    count = usable_cores()
    pool = _pool(os.getpid(), count)
    helpers = [pool.submit(drain) for _ in range(min(count, len(waiting)) - 1)]
    try:
        drain()
    finally:
        begun = [helper for helper in helpers if not helper.cancel()]
        errors = [helper.exception() for helper in begun]
    for error in filter(None, errors):
        raise error
    return results


def parallel_slices(work: Callable[[slice], object], length: int) -> None:
    """Apply light `work` to the parts of an array, each of which stays in the cache."""
    parallel_map(work, [slice(*span) for span in spans(length, _ITEMS_A_SLICE)])


def _next_of(waiting: deque[Item]) -> Item | None:
    try:
        return waiting.popleft()
    except IndexError:
        return None


@contextmanager
def on_one_core() -> Iterator[None]:
    """For a thread that works beside others, which keep the remaining cores busy."""
    _own.is_alone = True
    try:
        yield
    finally:
        _own.is_alone = False


def parallel_each(work: Callable[[Item], Result], items: Iterable[Item]) -> Iterator[Result]:
    """`parallel_map` for slow work: results come in order, and none is begun far ahead."""
    pool, running = _pool(os.getpid(), core_count()), deque[Future[Result]]()
    try:
        for item in items:
            running.append(pool.submit(work, item))
            if len(running) > core_count():
                yield running.popleft().result()
        while running:
            yield running.popleft().result()
    finally:
        for future in running:
            future.cancel()


def spans(length: int, size: int) -> list[tuple[int, int]]:
    """Cut ``range(length)`` into even spans of at most `size`.

    The cuts ignore the core count, so sums over them round alike on every machine.
    """
    count = max(1, -(-length // max(size, 1)))
    return list(pairwise(length * index // count for index in range(count + 1)))
