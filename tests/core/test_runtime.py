import itertools
import subprocess
import sys
import threading

import numba.core.caching
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from napari_beltrami import segment
from napari_beltrami.core import runtime
from napari_beltrami.core.side_by_side import SideBySide


def test_kernels_compile_where_no_folder_is_writable(monkeypatch):
    def refuse(self):
        raise PermissionError

    monkeypatch.setattr(numba.core.caching._CacheLocator, "ensure_cache_path", refuse)

    def double(value):
        return 2 * value

    compiled = runtime.kernel(double)
    assert compiled(4) == 8
    assert compiled.stats.cache_path is None


def test_importing_compiles_nothing_and_loads_no_gui():
    script = """
import gc, sys, napari_beltrami
assert "numba" not in sys.modules
for name in napari_beltrami.__all__:
    getattr(napari_beltrami, name)
from numba.core.registry import CPUDispatcher
kernels = [o for o in gc.get_objects() if type(o) is CPUDispatcher]
assert kernels and not any(k.signatures for k in kernels)
assert not {"napari", "qtpy"} & sys.modules.keys()
"""
    assert subprocess.run([sys.executable, "-c", script], check=False).returncode == 0


def test_the_result_does_not_depend_on_the_core_count(monkeypatch):
    image = np.random.default_rng(0).random((300, 300)) + np.tri(300)
    expected = segment(image, n_components=2).ground_states
    monkeypatch.setattr(runtime, "core_count", lambda: 1)
    np.testing.assert_array_equal(segment(image, n_components=2).ground_states, expected)


@settings(derandomize=True)
@given(length=st.integers(0, 500), size=st.integers(1, 50))
def test_spans_cover_the_range_once(length, size):
    spans = runtime.spans(length, size)
    assert [i for span in spans for i in range(*span)] == list(range(length))
    assert max(last - first for first, last in spans) <= size


def test_a_parallel_map_keeps_the_order_may_nest_and_passes_on_errors(monkeypatch):
    monkeypatch.setenv(runtime.THREADS_VARIABLE, "3")
    nested = runtime.parallel_map(lambda n: sum(runtime.parallel_map(abs, range(n))), range(20))
    assert nested == [n * (n - 1) // 2 for n in range(20)]
    for bad in (0, 9):
        with pytest.raises(ZeroDivisionError):
            runtime.parallel_map(lambda n, bad=bad: 1 / (n - bad), range(10))


def test_work_side_by_side_runs_at_once_and_is_closed_on_leaving(monkeypatch):
    monkeypatch.setenv(runtime.THREADS_VARIABLE, "2")
    barrier, closed = threading.Barrier(3), []

    def endless():
        try:
            barrier.wait(60)
            yield from itertools.count()
        finally:
            closed.append(True)

    with SideBySide() as threads:
        threads.start(endless())
        threads.start(endless())
        barrier.wait(60)
    assert closed == [True, True]


def test_the_helper_compiles_the_later_kernels_for_the_types_that_a_run_uses():
    script = """
import numpy as np
from napari_beltrami import segment
from napari_beltrami.core.runtime import is_uncached
from napari_beltrami.graphs import landmarks
from napari_beltrami.segmentation import compiling, geodesic
from napari_beltrami.solver import sor_kernels
compiling.compile_later_kernels()
later = sor_kernels._relax, landmarks._spread, landmarks._moments, geodesic._scan
seeds = np.eye(32, k=16, dtype="u1") + 2 * np.eye(32, k=-16, dtype="u1")
segment(np.tri(32), seeds, scope="painted")
assert all(len(kernel.signatures) == 1 and not is_uncached(kernel) for kernel in later)
"""
    assert subprocess.run([sys.executable, "-c", script], check=False).returncode == 0
