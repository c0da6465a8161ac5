"""How much memory is free, and refusing a job that needs more."""

import math
import os
import re
from collections.abc import Sequence
from functools import cache

import numpy as np
import psutil

from .arrays import format_shape
from .machine import allowed_bytes
from .notes import Note

MEMORY_VARIABLE = "NAPARI_BELTRAMI_MEMORY"
_LARGE_BLOCK = 30 << 20  # glibc's limit is 32 MiB


@cache
def reuse_freed_memory() -> None:
    """Free one large block, untouched. glibc then keeps up to twice as much for later arrays.

    Otherwise it returns each to the system, and page faults take a third of a small image's run.
    """
    np.empty(_LARGE_BLOCK, np.uint8)


def available_bytes() -> int:
    """What is free on this machine, within a container's, a job's and the process's own limits.

    The user may state another amount, since a Mac reports far less than it would free.
    """
    if stated := os.environ.get(MEMORY_VARIABLE, "").strip():
        return _stated_bytes(stated)
    free = psutil.virtual_memory().available
    process = psutil.Process()
    used = process.memory_info()
    if hasattr(psutil, "RLIMIT_AS") and (limit := process.rlimit(psutil.RLIMIT_AS)[0]) > 0:
        free = min(free, limit - used.vms)
    return max(int(min(free, allowed_bytes(used.rss))), 0)


def _stated_bytes(text: str) -> int:
    match = re.fullmatch(r"([0-9]{1,6}(?:\.[0-9]+)?) ?(?:GB?)?", text, re.IGNORECASE)
    if not match or not (n_bytes := round(float(match[1]) * 1e9)):
        raise ValueError(
            f"The memory ({MEMORY_VARIABLE}) is {text!r}. Give a number of gigabytes, such as "
            "16 or 7.5."
        )
    return n_bytes


def how_to_override(needed: int) -> str:
    """The sentence that tells how to get past a refusal."""
    return (
        f"To try anyway, start again with the environment variable {MEMORY_VARIABLE} set to "
        f"{math.ceil(needed / 1e9)} or more."
    )


def budget(n_bytes: float) -> int:
    """`n_bytes`, or half the free memory if that is less."""
    return int(min(n_bytes, available_bytes() // 2))


def check_memory(shape: Sequence[int], needed: int) -> None:
    if needed > (free := available_bytes()):
        cause = (
            f"Segmenting {format_shape(shape)} pixels needs about {needed / 1e9:,.1f} GB of "
            f"memory, and {free / 1e9:,.1f} GB is free. {how_to_override(needed)}"
        )
        raise MemoryError(Note("too_large", cause))
