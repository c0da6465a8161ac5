import gc
import threading

import pytest
from gallery import two_balls
from napari.components import ViewerModel
from napari.utils.notifications import notification_manager
from qtpy.QtCore import QCoreApplication, QEvent, Qt
from qtpy.QtWidgets import QMessageBox

from napari_beltrami.gui.qt import dialogs
from napari_beltrami.gui.running import run_controller as controller
from napari_beltrami.gui.widget import BeltramiWidget
from napari_beltrami.workflow import frames

# The first run of a session compiles the kernels.
PATIENCE_MS = 240_000


class Bench:
    """A viewer and the widget, with the waiting that a user would do."""

    def __init__(self, qtbot, viewer, widget):
        self.qtbot, self.viewer, self.widget = qtbot, viewer, widget
        self.inputs, self.form, self.controller = widget.inputs, widget.form, widget.controller
        self.inspector, self.status = widget.inspector, widget.status

    def open(self, phantom, **placement):
        image = self.viewer.add_image(phantom.image, name="cells", **placement)
        return image, self.viewer.add_labels(phantom.seeds, name="strokes", **placement)

    def wait(self):
        self.qtbot.waitUntil(lambda: not self.widget.busy, timeout=PATIENCE_MS)

    def wait_for(self, condition):
        self.qtbot.waitUntil(lambda: bool(condition()), timeout=PATIENCE_MS)

    def press_run(self):
        self.controller.run_button.native.click()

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

    def add(self, *paths):
        self.widget.projects.add(paths)
        self.wait()

    def show(self, index):
        self.widget.images.box.setCurrentIndex(index)
        self.wait()

    def click(self, row, column):
        """In the table of classes."""
        table = self.widget.classes.table
        centre = table.visualItemRect(table.item(row, column)).center()
        self.qtbot.mouseClick(table.viewport(), Qt.MouseButton.LeftButton, pos=centre)
        self.wait()

    def split(self):
        self.widget.objects.split_button.native.click()
        self.wait()
        return self.outputs.objects[self.inspector.label].layer

    @property
    def project(self):
        return self.widget.sync.project

    @property
    def opened(self):
        return self.widget.sync.current

    @property
    def seeds(self):
        return self.opened.seeds

    @property
    def outputs(self):
        return self.opened.outputs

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
    monkeypatch.setattr(controller, "DEBOUNCE_MS", 5)
    monkeypatch.setattr(controller.warm_up, "start", lambda: None)


@pytest.fixture(autouse=True)
def answers(monkeypatch):
    """What the user answers to each dialog in turn: paths, or True, False and None."""
    queue, button = Answers(), QMessageBox.StandardButton

    def choose(*_):
        answer = queue.pop(0)
        return tuple(map(str, answer)) if isinstance(answer, list) else answer and str(answer)

    def question(_parent, _title, text, *_):
        queue.questions.append(text)
        return {True: button.Yes, False: button.No, None: button.Cancel}[queue.pop(0)]

    monkeypatch.setattr(dialogs, "show_file_dialog", choose)
    monkeypatch.setattr(QMessageBox, "question", question)
    yield queue
    assert not queue


class Answers(list):
    def __init__(self):
        self.questions = []


@pytest.fixture
def press(bench, answers):
    """Press a button or call an action, answer its dialogs, and give what the dock then says."""

    def press(control, *replies):
        bench.wait()
        answers.extend(replies)
        control() if callable(control) else control.native.click()
        bench.wait()
        return bench.status.text

    return press


@pytest.fixture
def make_bench(qtbot):
    """Without a canvas, which makes it many times quicker than `window`."""
    made = []

    def make(viewer=None):
        widget = BeltramiWidget(viewer := viewer or ViewerModel())
        qtbot.addWidget(widget.native)
        widget.show()
        made.append(Bench(qtbot, viewer, widget))
        return made[-1]

    yield make
    qtbot.waitUntil(gc.isenabled, timeout=PATIENCE_MS)  # as it is once all workers have ended
    # Otherwise the docks last into the next test, and `gc.freeze` keeps their viewers for good.
    QCoreApplication.sendPostedEvents(None, QEvent.Type.DeferredDelete)


@pytest.fixture
def bench(make_bench):
    return make_bench()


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
