import subprocess
import sys

import numba.core.caching
import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

from napari_beltrami import segment
from napari_beltrami.core import runtime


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
