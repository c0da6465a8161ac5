"""How much memory is free, and refusing a job that needs more."""

from collections.abc import Sequence
from functools import cache

import numpy as np
import psutil

from .arrays import format_shape
from .machine import allowed_bytes
from .notes import Note

_LARGE_BLOCK = 30 << 20  # glibc's limit is 32 MiB


@cache
def reuse_freed_memory() -> None:
    """Free one large block, untouched. glibc then keeps up to twice as much for later arrays.

    Otherwise it returns each to the system, and page faults take a third of a small image's run.
    """
    np.empty(_LARGE_BLOCK, np.uint8)


def available_bytes() -> int:
    """What is free on this machine, within a container's, a job's and the process's own limits."""
    free = psutil.virtual_memory().available
    process = psutil.Process()
    used = process.memory_info()
    if hasattr(psutil, "RLIMIT_AS") and (limit := process.rlimit(psutil.RLIMIT_AS)[0]) > 0:
        free = min(free, limit - used.vms)
    return max(int(min(free, allowed_bytes(used.rss))), 0)


def budget(n_bytes: float) -> int:
    """`n_bytes`, or half the free memory if that is less."""
    return int(min(n_bytes, available_bytes() // 2))


def check_memory(shape: Sequence[int], needed: int) -> None:
    if needed > (free := available_bytes()):
        cause = (
            f"Segmenting {format_shape(shape)} pixels needs about {needed / 1e9:,.1f} GB of "
            f"memory, and {free / 1e9:,.1f} GB is free."
        )
        raise MemoryError(Note("too_large", cause))
