"""The list of classes, and the keys and the wheel."""

import numpy as np
import pytest
from fields import PLACES, spot, strokes, write_plate
from qtpy.QtCore import QPoint, QPointF, Qt
from qtpy.QtGui import QColor, QWheelEvent
from qtpy.QtTest import QTest
from qtpy.QtWidgets import (
    QAbstractButton,
    QAbstractSpinBox,
    QApplication,
    QColorDialog,
    QComboBox,
    QLabel,
    QLineEdit,
    QSlider,
    QTabBar,
)

from napari_beltrami.gui.panels.class_table import COLOUR, DELETE, NAME


@pytest.fixture
def painted(bench, tmp_path):
    bench.add(*write_plate(tmp_path))
    bench.seeds.data = strokes(*PLACES[0])
    bench.run()
    return bench


def names(bench):
    table = bench.widget.classes.table
    return [table.item(row, NAME).text() for row in range(table.rowCount())]


def test_a_click_picks_the_brush_and_the_list_follows_napari_s(painted):
    painted.viewer.layers.selection.active = painted.labels
    painted.click(1, NAME)
    assert (painted.viewer.layers.selection.active, painted.seeds.selected_label) == (
        painted.seeds,
        2,
    )
    painted.widget.classes.add_button.native.click()
    painted.wait()
    assert (names(painted), painted.seeds.selected_label) == (
        ["background", "object", "class 3"],
        3,
    )
    painted.seeds.selected_label = 1
    painted.wait()
    assert painted.widget.classes.table.currentRow() == 0


def test_a_name_is_typed_in_place_and_must_be_its_own(painted):
    table = painted.widget.classes.table
    table.cellDoubleClicked.emit(1, NAME)
    editor = table.findChild(QLineEdit)
    QTest.keyClicks(editor, "<b>a & b")
    painted.run()
    QTest.keyClick(editor, Qt.Key.Key_Return)
    painted.qtbot.waitUntil(lambda: painted.project.classes.names[2] == "<b>a & b")
    for name, words in (("Background", "Another class"), ("7", "number")):
        table.item(1, NAME).setText(name)
        assert words in painted.status.text
    painted.wait()
    assert names(painted) == ["background", "<b>a & b"]
    assert "<b>a && b" in painted.widget.objects.split_button.native.text()
    for label in painted.widget.native.findChildren(QLabel):
        assert "<" not in label.text() or label.textFormat() == Qt.TextFormat.PlainText


def test_a_colour_holds_for_seeds_result_and_other_images(painted, monkeypatch):
    monkeypatch.setattr(QColorDialog, "getColor", lambda *_: QColor("blue"))
    painted.widget.classes.table.cellDoubleClicked.emit(1, COLOUR)
    for index in (0, 1):
        painted.show(index)
        for layer in (painted.seeds, painted.labels):
            assert tuple(layer.get_color(2)) == (0, 0, 1, 1)


def test_the_background_is_clear_and_strokes_lie_on_top(painted):
    layers, labels = painted.viewer.layers, painted.labels
    assert (labels.get_color(1)[3], painted.seeds.get_color(1)[3]) == (0, 1)
    assert layers.index(painted.seeds) > layers.index(labels)
    painted.widget.classes.rename(1, "glass")
    painted.widget.classes.rename(2, "background")
    painted.wait()
    assert (labels.get_color(1)[3], labels.get_color(2)[3]) == (1, 0)
    painted.inspector.outlines.native.click()
    painted.show(1)
    assert (painted.labels.contour, painted.labels.opacity) == (1, 1)


def test_deleting_a_class_asks_and_erases_it_everywhere(painted, answers):
    for index in (0, 1):
        painted.show(index)
        painted.seeds.data = strokes(*PLACES[index]) + np.uint8(3) * spot(10, 58, 3)
    painted.run().paint((55, 55), 3)
    painted.labels.paint((55, 25), 2)
    for answer, count in ((False, 3), (True, 2)):
        answers.append(answer)
        painted.click(2, DELETE)
        assert len(names(painted)) == count
    assert "2 images" in answers.questions[0]
    assert painted.run().data[55, 25] == 2
    for index in (1, 0):
        painted.show(index)
        np.testing.assert_array_equal(painted.seeds.data, strokes(*PLACES[index]))
        assert 3 not in painted.labels.data


def test_space_and_the_wheel_change_nothing(painted):
    tabs = painted.widget.tabs
    for section in painted.widget.sections:
        section.expand(animate=False)
    painted.widget.native.resize(300, 300)
    painted.wait()
    kinds = QAbstractButton, QAbstractSpinBox, QComboBox, QSlider, QTabBar
    root = painted.widget.native
    controls = [c for kind in kinds for c in root.findChildren(kind) if c.isVisible()]
    before, bar = painted.project.copy(), tabs.scroll.verticalScrollBar()
    keys = Qt.MouseButton.NoButton, Qt.KeyboardModifier.NoModifier, Qt.ScrollPhase.NoScrollPhase
    for control in controls:
        QTest.keyClick(control, Qt.Key.Key_Space)
        if not isinstance(control, QAbstractButton):
            bar.setValue(0)
            turn = QWheelEvent(QPointF(), QPointF(), QPoint(), QPoint(0, -120), *keys, False)
            QApplication.sendEvent(control, turn)
            assert (bar.value() > 0) == tabs.scroll.isAncestorOf(control)
    assert tabs.bar.currentIndex() == 0
    assert not painted.widget.busy
    assert (painted.project.revision, painted.project.current) == (before.revision, before.current)
    assert all(section.isExpanded() for section in painted.widget.sections)
    assert not painted.controller.live.value


def test_keys_title_and_height_in_a_real_window(window, tmp_path):
    main, dock = window.widget.native.window(), window.widget.native.parent()
    main.setGeometry(0, 0, 1366, 768)
    main.show()
    window.add(*write_plate(tmp_path))
    window.seeds.data = strokes(*PLACES[0])

    def key(code, modifier=Qt.KeyboardModifier.NoModifier):
        main.activateWindow()
        window.wait_for(main.isActiveWindow)
        QTest.keyClick(main.windowHandle(), code, modifier)
        window.wait()

    key(Qt.Key.Key_2, Qt.KeyboardModifier.ControlModifier)
    assert window.seeds.selected_label == 2
    key(Qt.Key.Key_Return, Qt.KeyboardModifier.ControlModifier)
    assert window.labels is not None
    key(Qt.Key.Key_PageDown)
    assert window.opened.name == "well001"
    QTest.keyPress(window.controller.run_button.native, Qt.Key.Key_Space)
    assert window.seeds.mode == "pan_zoom"
    QTest.keyRelease(window.controller.run_button.native, Qt.Key.Key_Space)
    assert window.seeds.mode == "paint"

    assert window.widget.tabs.scroll.verticalScrollBar().maximum() == 0
    (title,) = (label for label in dock.titleBarWidget().findChildren(QLabel) if label.text())
    assert title.width() >= title.fontMetrics().horizontalAdvance(title.text())
