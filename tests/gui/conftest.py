import threading

import numpy as np
import pytest
from napari.components import ViewerModel
from napari.utils.notifications import notification_manager
from scipy import ndimage

from napari_beltrami.gui import rehearsal, session
from napari_beltrami.gui.widget import BeltramiWidget

# The first run of a session compiles the kernels.
PATIENCE_MS = 240_000


class Scene:
    """Two bright balls on a noisy background, with seeds on one of them, in a single slice."""

    def __init__(self, shape=(48, 56), values=(1, 2), dtype=np.uint8, shift=0):
        grid = np.moveaxis(np.indices(shape), 0, -1) / shape
        depth = (0.5,) * (len(shape) - 2)
        distances = [
            np.linalg.norm(grid - (*depth, *centre), axis=-1)
            for centre in ((0.3, 0.3 + shift), (0.7, 0.7 - shift))
        ]
        self.truth = np.minimum(*distances) < 0.2
        noise = np.random.default_rng(0).normal(0, 6, shape)
        self.image = (50 + 130 * ndimage.gaussian_filter(1.0 * self.truth, 0.4) + noise).astype(
            "u1"
        )
        self.seeds = np.zeros(shape, dtype)
        middle = tuple(size // 2 for size in shape[:-2])
        self.seeds[middle][np.minimum(*distances)[middle] > 0.38] = values[0]
        self.seeds[middle][1::2] = 0
        self.seeds[middle][distances[0][middle] < 0.12] = values[1]
        self.values = values

    def agreement(self, labels):
        """The worse label's share of correct pixels, leaving the borders to the engine's tests."""
        assert labels.shape == self.truth.shape
        cores = (ndimage.binary_erosion(part) for part in (~self.truth, self.truth))
        return min(np.mean(labels[c] == v) for c, v in zip(cores, self.values, strict=True))


class Bench:
    """A viewer and the widget, with the waiting that a user would do."""

    def __init__(self, qtbot, viewer, widget):
        self.qtbot, self.viewer, self.widget = qtbot, viewer, widget
        self.inputs, self.form, self.session = widget.inputs, widget.form, widget.session
        self.inspector, self.status = widget.inspector, widget.status

    def open(self, scene, **placement):
        image = self.viewer.add_image(scene.image, name="cells", **placement)
        return image, self.viewer.add_labels(scene.seeds, name="strokes", **placement)

    def settle(self):
        self.qtbot.waitUntil(lambda: not self.widget.busy, timeout=PATIENCE_MS)

    def wait_for(self, condition):
        self.qtbot.waitUntil(lambda: bool(condition()), timeout=PATIENCE_MS)

    def press_run(self):
        self.session.run_button.native.click()

    def run(self):
        self.press_run()
        self.settle()
        assert not self.status.is_problem, self.status.text
        return self.labels

    def refusal(self):
        self.press_run()
        self.settle()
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
def scene():
    return Scene()


@pytest.fixture
def make_scene():
    return Scene


@pytest.fixture(autouse=True)
def no_notifications():
    """A worker turns warnings into notifications, out of reach of pytest's filter."""
    notification_manager.records.clear()
    yield
    assert [str(record) for record in notification_manager.records] == []


@pytest.fixture(autouse=True)
def no_waiting(monkeypatch):
    monkeypatch.setattr(session, "DEBOUNCE_MS", 5)
    monkeypatch.setattr(rehearsal, "start", lambda: None)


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
    from napari_beltrami.imaging.segmenter import Segmenter

    gate, real = Gate(), Segmenter.steps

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

    monkeypatch.setattr(Segmenter, "steps", held)
    yield gate
    gate.opened.set()
