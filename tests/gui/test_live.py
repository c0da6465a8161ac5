"""Live painting, cancelling, and what the user does between and during runs."""

import gc
import os
import subprocess
import sys
import threading
import weakref
from pathlib import Path

import numpy as np
import pytest

from napari_beltrami.gui.running import worker


def test_live_follows_stroke_undo_redo_and_erase(bench, phantom):
    _, seeds = bench.open(phantom)
    seeds.mode, seeds.brush_size = "paint", 3
    bench.controller.live.value = True
    bench.wait()
    layers, labels = list(bench.viewer.layers), bench.labels
    for edit, expected in (
        (lambda: seeds.paint((33, 39), 1), 1),
        (seeds.undo, 2),
        (seeds.redo, 1),
        (lambda: seeds.paint((33, 39), 0), 2),
    ):
        edit()
        bench.wait()
        assert labels.data[33, 39] == expected
    assert list(bench.viewer.layers) == layers
    assert (bench.viewer.layers.selection.active, seeds.mode) == (seeds, "paint")
    for is_live in (False, True):
        bench.controller.live.value = is_live
        assert ("then Run again" in bench.status.text) != is_live


def test_live_runs_for_a_setting_but_not_for_a_redraw(bench, phantom, gate):
    gate.opened.set()
    image, seeds = bench.open(phantom)
    bench.controller.live.value = True
    bench.wait()
    seeds.refresh()
    image.name = "renamed"
    bench.wait()
    assert gate.started == 1
    bench.form.smoothness.value = 3
    bench.wait()
    assert gate.started == 2


def test_a_newer_stroke_supersedes_the_run_under_way(bench, phantom, gate):
    _, seeds = bench.open(phantom)
    bench.controller.live.value = True
    bench.wait_for(gate.reached.is_set)
    seeds.paint((33, 39), 1)
    bench.wait_for(lambda: gate.started == 2)
    gate.opened.set()
    bench.wait()
    assert gate.finished == 1
    assert bench.labels.data[33, 39] == 1


def test_a_run_uses_the_seeds_as_they_were_when_it_began(bench, phantom, gate):
    _, seeds = bench.open(phantom)
    bench.press_run()
    seeds.paint((33, 39), 1)
    gate.opened.set()
    bench.wait()
    assert bench.labels.data[33, 39] == 2


def test_colours_opacity_and_names_survive_a_rerun(bench, phantom):
    _, seeds = bench.open(phantom)
    labels, state = bench.run(), bench.outputs.map_layer(2)
    state.colormap, state.name, state.contrast_limits = "magma", "mine", (0.2, 0.6)
    labels.colormap = {1: "red", 2: "blue", None: "white"}
    labels.name, labels.opacity, labels.contour = "kept", 0.9, 1
    seeds.new_colormap()
    bench.run()
    assert (labels.name, labels.opacity, labels.contour) == ("kept", 0.9, 1)
    assert tuple(labels.get_color(2)) == (0, 0, 1, 1)
    assert (state.colormap.name, state.name) == ("magma", "mine")
    assert tuple(state.contrast_limits) == (0.2, 0.6)
    assert tuple(bench.outputs.map_layer(1).colormap.colors[1]) == (1, 0, 0, 1)


def test_edits_on_the_result_are_kept_and_reported_until_undone(bench, phantom):
    bench.open(phantom)
    labels = bench.run()
    before = labels.data.copy()
    labels.paint((33, 39), 9)
    edited = labels.data.copy()
    for _ in range(2):
        np.testing.assert_array_equal(bench.run().data, edited)
        assert f"{np.sum(edited == 9)} pixels" in bench.status.text
    labels.undo()
    np.testing.assert_array_equal(bench.run().data, before)
    assert "pixels" not in bench.status.text


def test_an_edited_result_is_set_aside_when_the_grid_changes(bench, phantom):
    bench.viewer.add_image([phantom.image, phantom.image[::2, ::2]])
    bench.viewer.add_labels(phantom.seeds)
    labels = bench.run()
    labels.paint((33, 39), 9)
    bench.inputs.level.value = 1
    assert bench.run() is not labels
    assert labels in bench.viewer.layers
    assert labels.data[33, 39] == 9


def test_cancel_takes_back_the_intermediate_labels(bench, phantom, gate, monkeypatch):
    monkeypatch.setattr(worker, "PREVIEW_SECONDS", 0)
    _, seeds = bench.open(phantom)
    bench.press_run()
    bench.wait_for(lambda: bench.labels is not None)
    bench.controller.bar.cancel_button.native.click()
    bench.wait()
    assert (len(bench.viewer.layers), gate.finished) == (2, 0)

    gate.opened.set()
    before = bench.run().data.copy()
    gate.opened.clear()
    seeds.paint((33, 39), 1)
    bench.press_run()
    bench.wait_for(lambda: bench.labels.data[33, 39] == 1)
    bench.controller.bar.cancel_button.native.click()
    bench.wait()
    np.testing.assert_array_equal(bench.labels.data, before)
    assert "Cancelled" in bench.status.text
    assert not bench.controller.bar.visible


@pytest.mark.parametrize("what", ["dock", "viewer"])
def test_closing_mid_run_stops_the_worker(window, phantom, gate, what):
    _, seeds = window.open(phantom)
    gate.opened.set()
    labels = window.run()
    before = labels.data.copy()
    gate.opened.clear()
    window.controller.live.value = True
    seeds.paint((33, 39), 1)
    window.wait_for(gate.reached.is_set)
    if what == "dock":
        window.viewer.window.remove_dock_widget(window.widget.native)
        seeds.paint((3, 3), 2)
    else:
        window.viewer.close()
    window.wait_for(lambda: all(one.name != "beltrami-worker" for one in threading.enumerate()))
    window.qtbot.wait(300)
    assert (gate.started, gate.finished) == (2, 1)
    np.testing.assert_array_equal(labels.data, before)


@pytest.mark.parametrize("during", [False, True])
@pytest.mark.parametrize("name", ["cells", "strokes", "cells labels", "cells ground state 1"])
def test_renaming_and_deleting_layers(bench, phantom, gate, name, during):
    image, seeds = bench.open(phantom)
    gate.opened.set()
    labels, target = bench.run(), bench.viewer.layers[name]

    def run_with(change):
        gate.opened.clear()
        gate.reached.clear()
        if during:
            bench.press_run()
            bench.wait_for(gate.reached.is_set)
        change()
        gate.opened.set()
        if not during:
            bench.press_run()
        bench.wait()

    run_with(lambda: setattr(target, "name", "renamed"))
    assert (bench.opened.image, bench.inputs.seeds.value) == (image, seeds)
    assert (bench.labels, len(bench.viewer.layers)) == (labels, 5)

    run_with(lambda: bench.viewer.layers.remove(target))
    if target is image:
        assert "Open an image" in bench.status.text
    elif target is seeds:
        assert "New seeds" in bench.refusal()
    else:
        assert len(bench.viewer.layers) == 5
        labels = bench.labels
    assert phantom.agreement(labels.data) > 0.97


def test_reruns_leave_no_result_thread_or_layer_behind(bench, phantom):
    _, seeds = bench.open(phantom)
    bench.run()
    bench.widget.sync.autosave_timer.keep()  # which has a thread too
    threads = threading.active_count()
    remains = []
    for column in range(5):
        remains += map(weakref.ref, (bench.opened.last_run, bench.results[1].data.base))
        seeds.paint((2, 40 + column), 1)
        bench.run()
    assert (threading.active_count(), len(bench.viewer.layers)) == (threads, 5)
    remains.append(weakref.ref(bench.opened.last_run))
    bench.viewer.layers.clear()
    bench.wait()
    gc.collect()
    assert [remain() for remain in remains] == [None] * 11


@pytest.mark.long
def test_a_run_survives_napari_colouring_labels_on_the_workqueue_threading_layer(bench, phantom):
    bench.open(phantom)
    bench.run()  # compiles, so that the other process finds the kernels in the cache
    script = Path(__file__).with_name("colour_while_running.py")
    environment = {**os.environ, "NUMBA_THREADING_LAYER": "workqueue"}
    done = subprocess.run([sys.executable, script], env=environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert done.stdout.split() == ["workqueue", "2", "components"]


def test_garbage_is_collected_on_the_main_thread_while_a_worker_runs(bench, phantom, gate):
    threads = set()

    def note(*_):
        threads.add(threading.current_thread())

    bench.open(phantom)
    bench.press_run()
    gc.callbacks.append(note)
    thresholds = gc.get_threshold()
    gc.set_threshold(700)  # as outside the tests
    try:
        bench.wait_for(lambda: gate.reached.is_set() and threads)
        gate.opened.set()
        bench.wait_for(lambda: not bench.controller.bar.busy)
    finally:
        gc.callbacks.remove(note)
        gc.set_threshold(*thresholds)
    assert threads == {threading.main_thread()}
    assert gc.isenabled()


def test_a_closed_dock_is_destroyed_by_qt_and_never_by_the_collector(window):
    docks = window.viewer.window
    docks.remove_dock_widget(window.widget.native)
    closed, destroyed = weakref.ref(window.widget), []
    window.widget.native.destroyed.connect(lambda: destroyed.append(True))
    qtbot = window.qtbot
    vars(window).clear()
    gc.collect()
    assert not destroyed
    docks.add_plugin_dock_widget("napari-beltrami")
    qtbot.waitUntil(lambda: bool(destroyed))

    def assert_freed():  # PyQt lets go of the slots a few turns of the event loop later
        gc.collect()
        assert closed() is None

    qtbot.waitUntil(assert_freed)
