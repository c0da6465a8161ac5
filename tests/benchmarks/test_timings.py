"""The scripts that measure time. Only the form of their figures is checked."""

import operator
import re
from contextlib import nullcontext
from types import SimpleNamespace

import gallery
import napari
import psutil
import pytest
import speed

from napari_beltrami.gui.running import run_controller

SIZES = {"STACK_SHAPE": (16, 32, 32), "LARGE_SHAPE": (64, 64), "N_LABELS": 4, "GRID_SIDE": 2}


def assert_lines(printed, *patterns):
    """Each pattern begins a line. A # in it stands for a number."""
    for pattern in patterns:
        assert re.search("^ *" + pattern.replace("#", r"[\d.]+"), printed, re.MULTILINE), printed


def test_speed_beside_the_peers(script, cases):
    folder = cases(40, msrc=1, grabcut=1, monuseg_he=1, bbbc039_nuclei=1, volumes3d=1)
    parts = "forest", "photos", "stages", "scaling", "many_labels"
    assert_lines(
        script("speed", folder, "--repeats", 1, "--only", *parts, **SIZES),
        "16 × 32 × 32: ours # s, rerun # s",
        "forest: # s; ours / it #",
        "random walker cg_mg: # s",
        "1 megapixel RGB: Checking # s;",
        "peak # bytes a pixel",
        "2 and 4 labels: .* #% of pixels right",
    )


def test_speed_in_other_processes(script, cases, monkeypatch):
    """This one stands in for them, and keeps its cores and its compiled kernels."""
    in_turn = SimpleNamespace(map=map)  # the command needs the main thread
    monkeypatch.setattr(speed, "ThreadPoolExecutor", lambda _: nullcontext(in_turn))
    monkeypatch.setattr(psutil.Process, "cpu_affinity", lambda *_: [0, 1], raising=False)
    monkeypatch.setattr(speed.os, "environ", dict(speed.os.environ))
    folder, parts = cases(40, msrc=1, monuseg_he=1, bbbc039_nuclei=1), ("cores", "batch")
    words = folder, "--repeats", 1, "--only", *parts, "first_run"
    assert_lines(
        script("speed", *words, BATCH_SIZES=[2], in_fresh_process=operator.call),
        "One core # s, two cores # s",
        "2 images: one core # s, .* processes gain # times",
        "The very first run # s",
    )


def test_speed_with_pretrained_features(script, cases, weights, monkeypatch):
    monkeypatch.setattr(speed.tokens, "_cache", speed.tokens._cache)  # the script replaces it
    folder = cases(40, msrc=1, monuseg_he=1, wbc_brightfield=1)
    words = folder, "--repeats", 1, "--only", "pretrained"
    printed = script("speed", *words, PRETRAINED_GROUPS=["msrc"], **SIZES)
    assert_lines(printed, "msrc: first run # s, # of the forest's", "1 and 10 megapixels: # s")


def test_solvers(script):
    printed = script("solvers", SHAPE=(18, 27), TARGET=0)
    assert_lines(printed, "Elapsed: fast # s, primal-dual # s, ratio #", "CPU time: fast")


@pytest.mark.filterwarnings("default")  # the script sets its own
def test_libraries(script, monkeypatch):
    blobs, medians = gallery.blobs, speed.medians
    monkeypatch.setattr(gallery, "blobs", lambda *_, **__: blobs((64, 64)))
    monkeypatch.setattr(speed, "medians", lambda jobs, _: medians(jobs, 1))
    rows = script("libraries").splitlines()[2:]
    assert len(rows) >= 8
    for row in rows:
        assert_lines(row, r"\| [^|]+ \| # ms \| # \|$")


@pytest.fixture
def quick_window(make_napari_viewer, monkeypatch):
    # napari would collect all garbage for each layer that goes.
    monkeypatch.setattr("napari._vispy.canvas.gc", SimpleNamespace(collect=int), raising=False)
    monkeypatch.setattr(napari, "Viewer", lambda: make_napari_viewer(show=True))
    monkeypatch.setattr(run_controller, "DEBOUNCE_MS", 5)
    monkeypatch.setattr(run_controller.warm_up, "start", lambda: None)


@pytest.mark.long
def test_widget(script, quick_window):
    sizes = {"SIDE": 128, "RERUN_SIDE": 128, "LARGE_SHAPES": []}
    counts = {"RERUNS": 1, "WARMING_RERUNS": 0, "N_CANCELS": 1, "N_STROKES": 1}
    assert_lines(
        script("widget", pause=lambda _: None, **sizes, **counts),
        "napari alone, paint a dab: # ms",
        "split into objects, # s: longest stall # ms",
        "Cancel until the worker has ended: median # s",
        "after 1 reruns at 128²: # MB",
        r"a stroke on \(128, 128\), .* all done after # s",
    )


@pytest.mark.long
def test_waiting(script, cases, quick_window):
    counts = {"PAINTED_COUNTS": [2], "N_IMAGES": 3, "N_CHANGES": 1, "N_STROKES": 1, "N_STEPS": 1}
    assert_lines(
        script("waiting", cases(bbbc039_nuclei=2), LOOK_SECONDS=0, N_FORESTS=1, **counts),
        "A stroke, 2 painted: # s, # of the forest's time",
        "A stroke, until the objects and their table follow: # s",
        "The next image: # s",
        "After 1 changes of image: # MB",
    )
