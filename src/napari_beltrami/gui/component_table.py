"""The table of components."""

from collections.abc import Sequence
from typing import Any

from numpy.typing import NDArray
from qtpy.QtCore import Qt
from qtpy.QtGui import QColor, QIcon, QPixmap
from qtpy.QtWidgets import QAbstractItemView, QHeaderView, QTableWidget, QTableWidgetItem

_MOST_ROWS_IN_SIGHT = 5


def _number(value: float) -> str:
    return f"{value:,.0f}" if 1000 <= value < 1e9 else f"{value:.4g}"


class ComponentTable(QTableWidget):
    def __init__(self) -> None:
        super().__init__(0, 3)
        self.labels: list[int] = []
        self.setToolTip("Click a row to see that component's ground state and go to its peak.")
        self.setEditTriggers(QAbstractItemView.EditTrigger.NoEditTriggers)
        self.setSelectionBehavior(QAbstractItemView.SelectionBehavior.SelectRows)
        self.setSelectionMode(QAbstractItemView.SelectionMode.SingleSelection)
        # The keyboard stays with the canvas, for napari's painting shortcuts.
        self.setFocusPolicy(Qt.FocusPolicy.NoFocus)
        self.setShowGrid(False)
        self.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        self.horizontalHeader().setSectionResizeMode(QHeaderView.ResizeMode.Stretch)
        self.horizontalHeader().setHighlightSections(False)
        self.verticalHeader().hide()
        self.verticalHeader().setMinimumSectionSize(1)

    def fill(self, rows: Sequence[tuple[int, NDArray[Any], float, float]], unit: str) -> None:
        """Each row is a label, its colour, its size and its energy."""
        self.labels = [row[0] for row in rows]
        self.setHorizontalHeaderLabels(["Label", f"Size ({unit})", "Energy"])
        self.setRowCount(len(rows))
        for index, (label, colour, size, energy) in enumerate(rows):
            swatch = QPixmap(12, 12)
            swatch.fill(QColor.fromRgbF(*(float(part) for part in colour[:3])))
            icon = QIcon(swatch)
            icon.addPixmap(swatch, QIcon.Mode.Selected)  # or Qt would tint it
            self.setItem(index, 0, QTableWidgetItem(icon, str(label)))
            for column, text in enumerate((_number(size), f"{energy:.3g}"), start=1):
                item = QTableWidgetItem(text)
                item.setTextAlignment(Qt.AlignmentFlag.AlignRight | Qt.AlignmentFlag.AlignVCenter)
                self.setItem(index, column, item)
        height = self.fontMetrics().height() + 6
        self.verticalHeader().setDefaultSectionSize(height)
        header = self.horizontalHeader().sizeHint().height() + 2 * self.frameWidth()
        self.setFixedHeight(header + height * min(len(rows), _MOST_ROWS_IN_SIGHT))
