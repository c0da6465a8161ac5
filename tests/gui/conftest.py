import threading

import pytest
from gallery import two_balls
from napari.components import ViewerModel
from napari.utils.notifications import notification_manager

from napari_beltrami.experiment import frames
from napari_beltrami.gui import session, warm_up
from napari_beltrami.gui.widget import BeltramiWidget

# The first run of a session compiles the kernels.
PATIENCE_MS = 240_000


class Bench:
    """A viewer and the widget, with the waiting that a user would do."""

    def __init__(self, qtbot, viewer, widget):
        self.qtbot, self.viewer, self.widget = qtbot, viewer, widget
        self.inputs, self.form, self.session = widget.inputs, widget.form, widget.session
        self.inspector, self.status = widget.inspector, widget.status

    def open(self, phantom, **placement):
        image = self.viewer.add_image(phantom.image, name="cells", **placement)
        return image, self.viewer.add_labels(phantom.seeds, name="strokes", **placement)

    def wait(self):
        self.qtbot.waitUntil(lambda: not self.widget.busy, timeout=PATIENCE_MS)

    def wait_for(self, condition):
        self.qtbot.waitUntil(lambda: bool(condition()), timeout=PATIENCE_MS)

    def press_run(self):
        self.session.run_button.native.click()

    def run(self):
        self.press_run()
        self.wait()
        assert not self.status.is_problem, self.status.text
        return self.labels

    def refusal(self):
        self.press_run()
        self.wait()
        assert self.status.is_problem, self.status.text
        return self.status.text

    @property
    def outputs(self):
        return self.inputs.workspace.outputs

    @property
    def labels(self):
        return self.outputs.labels.layer

    @property
    def results(self):
        return [self.labels, *map(self.outputs.map_layer, self.outputs.map_keys())]


@pytest.fixture
def phantom():
    return two_balls()


@pytest.fixture(autouse=True)
def no_notifications():
    """A worker turns warnings into notifications, out of reach of pytest's filter."""
    notification_manager.records.clear()
    yield
    assert [str(record) for record in notification_manager.records] == []


@pytest.fixture(autouse=True)
def no_waiting(monkeypatch):
    monkeypatch.setattr(session, "DEBOUNCE_MS", 5)
    monkeypatch.setattr(warm_up, "start", lambda: None)


@pytest.fixture
def bench(qtbot):
    """Without a canvas, which makes it many times quicker than `window`."""
    viewer = ViewerModel()
    widget = BeltramiWidget(viewer)
    qtbot.addWidget(widget.native)
    widget.show()
    made = Bench(qtbot, viewer, widget)
    yield made
    made.wait_for(lambda: not widget.session.bar.busy)


@pytest.fixture
def window(qtbot, make_napari_viewer):
    """A real viewer, with the widget opened through the plugin system."""
    viewer = make_napari_viewer()
    _, widget = viewer.window.add_plugin_dock_widget("napari-beltrami", "Beltrami segmentation")
    return Bench(qtbot, viewer, widget)


class Gate:
    """Holds each run after its first intermediate labels, yielding, until it is opened."""

    def __init__(self):
        self.reached, self.opened = threading.Event(), threading.Event()
        self.started = self.finished = 0


@pytest.fixture
def gate(monkeypatch):
    gate, real = Gate(), frames.segment_images

    def held(*arguments):
        gate.started += 1
        steps = real(*arguments)
        while True:
            try:
                step = next(steps)
            except StopIteration as stop:
                gate.finished += 1
                return stop.value
            yield step
            while step.labels is not None and not gate.opened.wait(0.01):
                gate.reached.set()
                yield step

    monkeypatch.setattr(frames, "segment_images", held)
    yield gate
    gate.opened.set()
