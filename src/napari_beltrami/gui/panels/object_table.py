"""The table of objects. napari's own takes a row's position for its label, so it is not used."""

import html
from typing import Any

import numpy as np
from qtpy.QtCore import QAbstractTableModel, Qt, Signal
from qtpy.QtWidgets import QAbstractItemView, QLabel, QTableView, QVBoxLayout, QWidget
from superqt.utils import signals_blocked

from ...objects.table import Table
from ..qt.controls import readable

_FIRST = "object", "kind", "track"
_FIRST_IN_MOVIES = "object", "frame", "kind", "track"
_LAST = "frame", "label", "class"
_ROWS_FOR_WIDTH = 20  # Qt would measure a thousand in each of the many columns


def _sorted(values: Any, *, is_rising: bool) -> Any:
    """The order of the rows. Empty cells come last either way."""
    is_empty = np.ma.getmaskarray(values)
    rows = np.flatnonzero(~is_empty)
    rising = rows[np.argsort(np.ma.getdata(values)[rows], kind="stable")]
    return np.append(rising if is_rising else rising[::-1], np.flatnonzero(is_empty))


def _place(name: str, first: tuple[str, ...]) -> int:
    return first.index(name) if name in first else len(first) + (name in _LAST)


class _Rows(QAbstractTableModel):
    def __init__(self, parent: QWidget) -> None:
        super().__init__(parent)
        self.headings: list[str] = []
        self.titles: list[str] = []
        self.columns: list[Any] = []
        self.order: Any = np.zeros(0, int)  # of the rows on screen

    def rowCount(self, parent: Any = None) -> int:
        return 0 if parent is not None and parent.isValid() else len(self.order)

    def columnCount(self, parent: Any = None) -> int:
        return len(self.columns)

    def data(self, index: Any, role: Any = Qt.ItemDataRole.DisplayRole) -> str | None:
        if role != Qt.ItemDataRole.DisplayRole:
            return None
        (value,) = self.columns[index.column()][[self.order[index.row()]]].tolist()
        if value is None:
            return ""
        if isinstance(value, bool):
            return "yes" if value else "no"
        return readable(value) if isinstance(value, float) else str(value)

    def headerData(self, place: int, side: Any, role: Any = Qt.ItemDataRole.DisplayRole) -> Any:
        if side != Qt.Orientation.Horizontal or place >= len(self.headings):
            return None
        if role == Qt.ItemDataRole.ToolTipRole:  # it may hold a channel's name
            return f"<qt>{html.escape(self.titles[place])}</qt>"
        return self.headings[place] if role == Qt.ItemDataRole.DisplayRole else None

    def sort(self, column: int, order: Any = Qt.SortOrder.AscendingOrder) -> None:
        self.beginResetModel()
        self.order = np.zeros(0, int)
        if self.columns:
            values = self.columns[column if column < len(self.columns) else 0]
            self.order = _sorted(values, is_rising=order == Qt.SortOrder.AscendingOrder)
        self.endResetModel()


class ObjectTable(QWidget):
    chosen = Signal(int)  # a row of the columns that it was filled with

    def __init__(self) -> None:
        super().__init__()
        self.caption = QLabel()
        self.caption.setTextFormat(Qt.TextFormat.PlainText)
        self.caption.setWordWrap(True)
        self._rows = _Rows(self)
        self._sorted_by = ""
        self.view = QTableView()
        self.view.setModel(self._rows)
        self.view.setToolTip("Click a row to go to its object, and a heading to sort by it.")
        self.view.setSelectionBehavior(QAbstractItemView.SelectionBehavior.SelectRows)
        self.view.setSelectionMode(QAbstractItemView.SelectionMode.SingleSelection)
        self.view.setFocusPolicy(Qt.FocusPolicy.NoFocus)
        self.view.verticalHeader().hide()
        self.view.verticalHeader().setDefaultSectionSize(self.fontMetrics().height() + 6)
        self.view.horizontalHeader().setResizeContentsPrecision(_ROWS_FOR_WIDTH)
        self.view.setSortingEnabled(True)
        self.view.sortByColumn(0, Qt.SortOrder.AscendingOrder)
        self.view.clicked.connect(self._on_clicked)
        layout = QVBoxLayout(self)
        layout.setContentsMargins(4, 0, 4, 0)
        layout.addWidget(self.caption)
        layout.addWidget(self.view)

    def fill(self, table: Table | None, *, is_movie: bool = False) -> None:
        """Show the columns of the files, those that are the same in most rows last."""
        if table is None:  # the columns stay, since finding their widths anew is slow
            self._rows.columns = [column[:0] for column in self._rows.columns]
            self._rows.sort(0)
            return
        first = _FIRST_IN_MOVIES if is_movie else _FIRST
        headings = sorted(table.columns, key=lambda name: _place(name, first))
        is_new = headings != self._rows.headings
        header = self.view.horizontalHeader()
        if self._rows.headings:
            self._sorted_by = self._rows.headings[max(header.sortIndicatorSection(), 0)]
        # A step may have added columns before the one that the user sorts by.
        place = headings.index(self._sorted_by) if self._sorted_by in headings else 0
        order = header.sortIndicatorOrder()
        self._rows.headings = headings
        self._rows.titles = [table.describe(name) for name in headings]
        self._rows.columns = [table[name] for name in headings]
        self._rows.sort(place, order)
        with signals_blocked(header):
            header.setSortIndicator(place, order)
        if is_new:
            self.view.resizeColumnsToContents()

    def mark(self, number: int) -> None:
        """The row of this object, if it has one."""
        rows = self._rows
        found = np.flatnonzero(rows.columns[0][rows.order] == number if rows.columns else [])
        marked = [index.row() for index in self.view.selectionModel().selectedRows()]
        if not len(found):
            self.view.clearSelection()
        elif not set(marked) & set(found):
            self.view.selectRow(int(found[0]))

    def _on_clicked(self, index: Any) -> None:
        self.chosen.emit(int(self._rows.order[index.row()]))
