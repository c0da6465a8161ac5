"""Compiled kernels, and the threads that run them."""

import os
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from itertools import pairwise
from typing import Any, TypeVar, cast

import numba

Function = TypeVar("Function", bound=Callable[..., Any])
Item = TypeVar("Item")
Result = TypeVar("Result")

# Reordered sums vectorise; NaN and infinity keep their meaning.
_FAST_MATH = {"reassoc", "contract", "arcp", "nsz", "afn"}


def kernel(function: Function) -> Function:
    """Compile on first call, serial and without the GIL.

    numba's own ``parallel=True`` aborts the process when napari enters it from another thread.
    """
    options: dict[str, Any] = {"nogil": True, "fastmath": _FAST_MATH, "error_model": "numpy"}
    try:
        return cast(Function, numba.njit(cache=True, **options)(function))
    except RuntimeError:  # neither the install nor the home folder is writable
        return cast(Function, numba.njit(**options)(function))


@cache
def core_count() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


@cache
def _pool(process_id: int) -> ThreadPoolExecutor:
    """One pool a process: a forked child inherits none of its parent's threads."""
    return ThreadPoolExecutor(core_count(), thread_name_prefix="beltrami")


def parallel_map(work: Callable[[Item], Result], items: Iterable[Item]) -> list[Result]:
    """Apply `work` on all cores. It must not itself wait for the pool."""
    items = list(items)
    if len(items) < 2 or core_count() == 1:
        return [work(item) for item in items]
    return list(_pool(os.getpid()).map(work, items))


def spans(length: int, size: int) -> list[tuple[int, int]]:
    """Cut ``range(length)`` into even spans of at most `size`.

    The cuts ignore the core count, so sums over them round alike on every machine.
    """
    count = max(1, -(-length // max(size, 1)))
    return list(pairwise(length * index // count for index in range(count + 1)))
