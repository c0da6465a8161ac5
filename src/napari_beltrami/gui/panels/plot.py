"""A small plot of the objective over the rearrangements."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from qtpy.QtCore import QPointF, QRectF, Qt
from qtpy.QtGui import QColor, QPainter, QPen, QPolygonF
from qtpy.QtWidgets import QWidget

_CURVE = "#3d9be0"
_RAISED = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")


def with_power(value: float) -> str:
    """As in print: 1.85 × 10⁻⁸."""
    digits, _, power = f"{value:.2e}".partition("e")
    if abs(int(power or 0)) < 3:
        return f"{value:.3g}"
    return f"{digits} × 10{str(int(power)).translate(_RAISED)}"


class ObjectivePlot(QWidget):
    def __init__(self) -> None:
        super().__init__()
        self.values = np.zeros(0)
        self.setFixedHeight(2 * self.fontMetrics().height() + 14)
        self.setToolTip(
            "The sum of the components' energies after each round. It never rises, "
            "and it flattens as the borders come to rest."
        )

    def show_values(self, values: ArrayLike) -> None:
        self.values = np.asarray(values, float)
        self.update()

    def caption(self) -> str:
        first = self.values[0]
        last = self.values[-1]
        rounds = len(self.values)
        fall = 100 * (first - last) / first if first else 0
        return f"Objective {with_power(last)}\n−{fall:.1f} % in {rounds} round{'s' * (rounds > 1)}"

    def paintEvent(self, event: Any) -> None:
        if not len(self.values):
            return
        painter = QPainter(self)
        painter.setRenderHint(QPainter.RenderHint.Antialiasing)
        painter.setPen(self.palette().windowText().color())
        flags = Qt.AlignmentFlag.AlignRight | Qt.AlignmentFlag.AlignVCenter
        text = painter.boundingRect(QRectF(self.rect()), flags, self.caption())
        painter.drawText(text, flags, self.caption())

        area = QRectF(4, 4, max(text.left() - 16, 1), self.height() - 8)
        spread = np.ptp(self.values)
        drops = (self.values.max() - self.values) / spread if spread else self.values * 0 + 0.5
        points = [
            QPointF(area.left() + x * area.width(), area.top() + y * area.height())
            for x, y in zip(np.linspace(0, 1, len(drops)), drops, strict=True)
        ]
        painter.setPen(QPen(QColor(_CURVE), 1.5))
        painter.setBrush(QColor(_CURVE))
        painter.drawPolyline(QPolygonF(points))
        for point in points:
            painter.drawEllipse(point, 1.5, 1.5)
        painter.end()
