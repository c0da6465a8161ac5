"""Tracks in the dock, from the click that mends a link to the batch's table."""

from dataclasses import replace
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
import tifffile
from fields import noisy, spot, strokes
from movies import drawn
from napari.utils.interactions import mouse_press_callbacks, mouse_release_callbacks
from qtpy.QtCore import QPoint, Qt
from tables import table

from napari_beltrami.gui.panels.steps.tracks import TracksControl
from napari_beltrami.objects.table import Column
from napari_beltrami.objects.tracks.step import Track
from napari_beltrami.project.storage.project_file import open_project

pytestmark = pytest.mark.usefixtures("here")

STILL = 20, 20, 8
# One cell stays, and one divides.
FRAMES = [[STILL, (44, 40, 9)]] * 2 + [[STILL, (44, 31, 6.5), (44, 49, 6.5)]]


class Event(SimpleNamespace):
    __hash__ = object.__hash__


def click(bench, *point):
    layer = bench.outputs.objects[2].layer
    event = Event(button=1, modifiers=(), dims_displayed=[1, 2], view_direction=None)
    vars(event).update(pos=np.array(point[1:]), position=layer.data_to_world(point))
    event.is_dragging = False
    event.__wrapped__ = event
    for event.type, send in (
        ("mouse_press", mouse_press_callbacks),
        ("mouse_release", mouse_release_callbacks),
    ):
        send(layer, event)
    bench.wait()


@pytest.fixture
def control(bench):
    metadata = {"axes": "TYX", "PhysicalSizeX": 0.5, "PhysicalSizeY": 0.5}
    pixels = noisy(drawn(FRAMES, (64, 64)) > 0)
    tifffile.imwrite("movie.ome.tif", pixels, photometric="minisblack", metadata=metadata)
    bench.add(Path("movie.ome.tif"))
    seeds = np.zeros(pixels.shape, np.uint8)
    seeds[0] = strokes(20, 20)
    bench.seeds.data = seeds
    bench.run()
    bench.widget.tabs.show("Measure")
    bench.widget.steps.add(TracksControl)
    bench.wait()
    return bench.widget.steps.control(TracksControl)


def tracks_layer(bench):
    return bench.outputs.preview("tracks").layer


def test_the_layer_the_colours_and_the_plot_show_the_tracks(bench, control, qtbot):
    assert control.summary.value == "4 tracks, with 1 division."
    layer = tracks_layer(bench)
    assert list(layer.graph.values()) == [[2], [2]]
    objects = bench.outputs.objects[2].layer
    assert np.allclose(layer.scale, objects.scale)
    for point, colour in zip(layer.data.round().astype(int), layer.track_colors, strict=True):
        assert objects.get_color(objects.data[*point[1:]]) == pytest.approx(colour, abs=0.01)
    assert len(np.unique(layer.track_colors, axis=0)) == 4

    control.column.value = "centroid_x"
    plot = control.plot
    assert plot.points[plot.lines[1], 1] == pytest.approx([10] * 3, abs=0.3)
    x, y = plot.places()[plot.lines[4][0]]
    qtbot.mouseClick(plot, Qt.MouseButton.LeftButton, pos=QPoint(round(x), round(y)))
    assert (plot.marked, bench.viewer.dims.current_step[0]) == (4, 2)
    assert not plot.grab().isNull()
    rows = bench.opened.stored.counted.sets["objects"].table
    for interval, unit, last in (20, "seconds", 40), (600, "minutes", 20), (7200, "hours", 4):
        times = Column(rows["frame"] * interval, "")
        plot.show_column(replace(rows, columns={**rows.columns, "time": times}), "size")
        assert (plot.time_title, plot.points[plot.lines[1][2], 0]) == (unit, last)

    for typed, step in ("9um", Track(9, "micrometer")), ("far", Track(9, "micrometer")):
        control.max_step.value = typed
        control.max_step.native.editingFinished.emit()
        bench.wait()
        assert (control.step, control.max_step.value) == (step, "9 µm")
    assert "Give a positive number" in bench.status.text
    control.max_step.native.editingFinished.emit()
    bench.wait()
    assert not bench.status.is_problem
    assert tracks_layer(bench) is layer

    bench.widget.steps.remove(TracksControl)
    bench.wait()
    assert layer not in bench.viewer.layers
    bench.widget.steps.add(TracksControl)
    bench.wait()
    assert len(tracks_layer(bench).data) == 7


def test_mends_are_undone_saved_and_hold_in_the_batch(bench, control, press, run):
    tools = control.tools
    press(tools.buttons["Cut"])
    for point in (0, 20, 20), (1, 5, 5):
        click(bench, *point)
        assert tools.hint.value.startswith("Nothing has changed.")
    click(bench, 1, 15, 20)
    assert control.summary.value == "5 tracks, with 1 division."
    press(tools.buttons["Join"])
    click(bench, 1, 20, 20)
    click(bench, 0, 20, 20)
    assert control.summary.value == "4 tracks, with 1 division."
    press(bench.outputs.objects[2].layer.undo)
    bench.seeds.data = np.where(spot(60, 60, 3), 1, bench.seeds.data)
    bench.run()
    assert control.summary.value == "5 tracks, with 1 division."

    press(bench.widget.projects.save_as, Path("a.beltrami").absolute())
    (saved,) = open_project(Path("a.beltrami")).images.values()
    assert saved.mends == bench.opened.stored.mends != ()
    words = "a.beltrami -o out --object-measurements out/objects.csv"
    run(words)
    assert "1 already done" in run(words)
    rows = table("out/objects.csv")
    assert len({row["track"] for row in rows}) == 5
    assert [row["parent_track"] != "" for row in rows].count(True) == 2

    press(tools.undo_button)
    assert not tools.undo_button.enabled
    press(bench.widget.projects.save)
    assert "was not made from this image" in run(words, status=1)
    run(f"{words} --overwrite --max-step 10um")
    assert len({row["track"] for row in table("out/objects.csv")}) == 4
    assert "greatest step of 10 µm" in Path("out/beltrami_methods.txt").read_text("utf-8")


def test_a_single_frame_is_refused(bench, phantom):
    bench.open(phantom)
    bench.run()
    bench.widget.steps.add(TracksControl)
    assert (bench.project.steps, "one frame" in bench.status.text) == ((), True)
