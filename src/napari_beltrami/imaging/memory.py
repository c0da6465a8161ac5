"""Refusing a job that will not fit, before anything is loaded."""

import math
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

import psutil

from .._runtime import core_count
from .settings import Settings

# Bytes a pixel at the peak, measured by benchmarks/speed.py and rounded up.
_FIXED, _PER_CHANNEL, _PER_COMPONENT = 80, 36, 16
_GENERAL_SOLVER_PER_COMPONENT = 128
_STORED_EDGE = 48
# In a volume, each of the solver's threads works on this many slices, at this many bytes a voxel.
_RING_SLICES, _RING = 20, 36
# With more painted objects than this, those that lie apart share a solve.
MOST_SHEETS = 8


class TooLargeError(MemoryError):
    """The job needs more memory than is free."""


def estimate_bytes(
    shape: Sequence[int], n_channels: int, n_components: int, settings: Settings | None = None
) -> int:
    settings = (settings or Settings()).resolved()
    if settings.scope == "painted":
        n_components = 2 * min(n_components, MOST_SHEETS)
    per_pixel = _FIXED + _PER_CHANNEL * n_channels + _PER_COMPONENT * n_components
    if not settings.is_linear_with_landmarks:
        per_pixel += _GENERAL_SOLVER_PER_COMPONENT * n_components
    if settings.solver == "primal-dual":
        per_pixel += 2 * _STORED_EDGE * ((settings.partners or 0) + 2 * len(shape))
    ring = (
        min(int(shape[0]), _RING_SLICES) * math.prod(map(int, shape[1:])) if len(shape) == 3 else 0
    )
    return math.prod(map(int, shape)) * per_pixel + ring * _RING * min(n_components, core_count())


def available_bytes() -> int:
    """What is free on this machine, within a container's and the process's own limits."""
    free = psutil.virtual_memory().available
    process = psutil.Process()
    used = process.memory_info()
    if hasattr(psutil, "RLIMIT_AS") and (limit := process.rlimit(psutil.RLIMIT_AS)[0]) > 0:
        free = min(free, limit - used.vms)
    with suppress(OSError, ValueError):  # no container, or one whose limit reads "max"
        free = min(free, int(Path("/sys/fs/cgroup/memory.max").read_text()) - used.rss)
    return max(int(free), 0)


def check_fits(shape: Sequence[int], needed: int) -> None:
    free = available_bytes()
    if needed > free:
        raise TooLargeError(
            f"Segmenting {' × '.join(map(str, shape))} pixels needs about {needed / 1e9:,.1f} GB "
            f"of memory, and {free / 1e9:,.1f} GB is free. Segment it in tiles (segment_tiled), "
            "or crop it, or use a coarser level."
        )
