"""Small building blocks that the panels share."""

import sys
from collections.abc import Callable, Iterable, Sequence
from typing import Any

from magicgui.widgets import ComboBox, Container, Label, PushButton, Widget
from napari.layers import Layer
from psygnal import Signal
from qtpy.QtCore import QEvent, QObject, Qt, QTimer
from qtpy.QtGui import QColor, QIcon, QImage, QPainter, QPixmap
from qtpy.QtWidgets import QComboBox, QLabel, QSizePolicy, QVBoxLayout, QWidget
from superqt import QCollapsible

from ..remedies import worded

Offer = tuple[str, Callable[[], object]]

# On a Mac, Qt gives the shortcuts with Ctrl to the command key.
CONTROL_KEY = "Cmd" if sys.platform == "darwin" else "Ctrl"
# Labels are measured before napari's style sheet has enlarged their font.
_LABEL_ROOM = 1.16
_LIST_MARGIN = 24  # for its frame and scroll bar


def group(widgets: Sequence[Widget], **options: Any) -> Container[Widget]:
    container = Container(widgets=widgets, **options)
    container.margins = (0, 0, 0, 0)
    container.native.layout().setSpacing(4)
    if container.labels:
        align_labels(widgets)
    return container


def align_labels(widgets: Iterable[Widget]) -> None:
    """Give the labels of all groups one width; a widget with no label gets the whole row."""
    for widget in widgets:
        label = widget.native.parent().findChild(QLabel)
        width = label.fontMetrics().horizontalAdvance("Components ")
        label.setMinimumWidth(round(_LABEL_ROOM * width))
        label.setHidden(not widget.label)


def row(*widgets: Widget, label: str = "") -> Container[Widget]:
    return group(widgets, layout="horizontal", labels=False, label=label)


def column(*widgets: Widget) -> Container[Widget]:
    return group(widgets, labels=False)


def stack(*parts: Widget | QWidget) -> QWidget:
    """A column that also takes Qt's own widgets."""
    made = QWidget()
    layout = QVBoxLayout(made)
    layout.setContentsMargins(0, 0, 0, 0)
    layout.setSpacing(4)
    for part in parts:
        layout.addWidget(part.native if isinstance(part, Widget) else part)
    return made


def button(text: str, tooltip: str, action: Callable[[], object]) -> PushButton:
    made = PushButton(text=text, tooltip=tooltip)
    made.changed.connect(action, max_args=0)
    return made


def timer(owner: Widget, milliseconds: int, action: Callable[[], None]) -> QTimer:
    """Fires once after each start."""
    made = QTimer(owner.native)
    made.setSingleShot(True)
    made.setInterval(milliseconds)
    made.timeout.connect(action)
    return made


def swatch(colour: Sequence[float] | None, side: int = 12, *, is_hollow: bool = False) -> QIcon:
    square = QPixmap(side, side)
    square.fill(QColor.fromRgbF(*colour) if colour else QColor(0, 0, 0, 0))
    if is_hollow:
        square = QPixmap.fromImage(_hollowed(square.toImage()))
    icon = QIcon(square)
    icon.addPixmap(square, QIcon.Mode.Selected)  # or Qt would tint it
    return icon


def _hollowed(square: QImage) -> QImage:
    square = square.convertToFormat(QImage.Format.Format_ARGB32)
    painter = QPainter(square)
    painter.setCompositionMode(QPainter.CompositionMode.CompositionMode_Clear)
    painter.fillRect(square.rect().adjusted(2, 2, -2, -2), Qt.GlobalColor.transparent)
    painter.end()
    return square


def readable(value: float) -> str:
    return f"{value:,.0f}" if 1000 <= abs(value) < 1e12 else f"{value:.4g}"


def literal(text: str) -> str:
    """For a button or a menu, where & would mark a shortcut."""
    return text.replace("&", "&&")


def sentence(text: str = "") -> Label:
    """A wrapping label that never reads its text as markup: it may hold a user's names."""
    label = Label(value=text)
    label.native.setTextFormat(Qt.TextFormat.PlainText)
    label.native.setWordWrap(True)
    label.native.setTextInteractionFlags(Qt.TextInteractionFlag.TextSelectableByMouse)
    policy = QSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Preferred)
    policy.setHeightForWidth(True)
    label.native.setSizePolicy(policy)
    return label


class _Widener(QObject):
    """Qt makes a combo box's list only as wide as the box, and clips longer entries."""

    def eventFilter(self, watched: Any, event: Any) -> bool:
        if event.type() == QEvent.Type.Show:
            popup = watched.window()
            screen = popup.screen().availableGeometry()
            width = min(watched.sizeHintForColumn(0) + _LIST_MARGIN, screen.width())
            if width > popup.width():
                left = min(popup.x(), screen.right() + 1 - width)
                popup.setGeometry(left, popup.y(), width, popup.height())
        return False


def choice(**options: Any) -> ComboBox:
    """A combo box that a long entry does not widen. Its list shows every entry whole."""
    box = ComboBox(**options)
    box.native.setSizeAdjustPolicy(QComboBox.SizeAdjustPolicy.AdjustToMinimumContentsLengthWithIcon)
    box.native.setMinimumContentsLength(8)
    box.native.view().installEventFilter(_Widener(box.native))
    return box


def layer_choice(**options: Any) -> ComboBox:
    """A `choice` for `offer_layers`."""
    box = choice(**options)

    def report_none(_index: int) -> None:
        if box.value is None:  # which magicgui does not report
            box.changed.emit(None)

    box.native.activated.connect(report_none)
    return box


def offer_choices(box: ComboBox, choices: Sequence[tuple[str, Any]], value: Any) -> None:
    """Set the entries, in order, and the value, without telling the box's listeners."""
    with box.changed.blocked():
        shown = [box.native.itemText(index) for index in range(box.native.count())]
        if shown != [text for text, _ in choices]:
            box.native.clear()
        # magicgui goes back to the callable it was last given whenever the box is reparented.
        box.choices = lambda _: choices
        if choices:
            box.value = value


def offer_layers(box: ComboBox, layers: Sequence[Layer], value: Layer | None, none: str) -> None:
    # magicgui tells entries apart by their text; the space keeps a layer from being named `none`.
    empty = [(f"{none}\N{NO-BREAK SPACE}", None)] if none else []
    offer_choices(box, empty + [(layer.name, layer) for layer in layers], value)


def section(title: str, tooltip: str, content: Widget) -> QCollapsible:
    """A heading that folds its content away."""
    fold = QCollapsible(title)
    # The arrows are drawn once, before napari's theme applies, so in a grey that suits all themes.
    fold.toggleButton().setStyleSheet("color: #909090")
    fold.toggleButton().ensurePolished()
    fold.setExpandedIcon("▼")
    fold.setCollapsedIcon("▶")
    fold.toggleButton().setToolTip(tooltip)
    fold.toggleButton().setStyleSheet("text-align: left; background: transparent; padding: 2px")
    fold.layout().setContentsMargins(0, 0, 0, 0)
    fold.content().layout().setContentsMargins(0, 0, 0, 0)
    fold.addWidget(content.native)
    # Folded content is otherwise only flat, and the Tab key would still reach it.
    fold.content().hide()
    fold.toggled.connect(fold.content().setVisible)
    return fold


class Status(Container[Widget]):
    """The line that says what happened or what to do next, with a button when one would help."""

    said = Signal()  # something new

    def __init__(self) -> None:
        self._line = sentence()
        # Room for the usual message, so that the controls below stay where they are.
        self._line.min_height = round(3 * _LABEL_ROOM * self._line.native.fontMetrics().height())
        self._action: Callable[[], object] | None = None
        self.is_problem = False
        self._said = ""
        self._held = ""
        self._complainant: object = None
        self.offer = button("", "Do what the message above suggests.", self._accept)
        super().__init__(widgets=[self._line, self.offer], labels=False)
        self.margins = (0, 2, 0, 2)
        self.say("")

    @property
    def text(self) -> str:
        return str(self._line.value)

    def say(self, text: str, *, problem: bool = False, offer: Offer | None = None) -> None:
        self._said = text
        self._complainant = None
        self._show()
        if problem != self.is_problem or not text:
            # Only the bar is coloured, so the text stays readable in every theme.
            colour = "#e0533d" if problem else "#3d9be0"
            self._line.native.setStyleSheet(f"border-left: 3px solid {colour}; padding-left: 4px")
        self.is_problem = problem
        self.offer.text, self._action = offer or ("", None)
        self.offer.visible = offer is not None

    def hold(self, note: str) -> None:
        """Add a note to every message, until the next one is held."""
        self._held = note
        self._show()

    def release(self, note: str) -> None:
        """Stop holding this note, unless another has taken its place."""
        if note == self._held:
            self.hold("")

    def fail(self, error: Exception, offer: Offer | None = None, *, by: object = None) -> None:
        self.say(worded(error), problem=True, offer=offer)
        self._complainant = by

    def withdraw(self, by: object) -> None:
        """Take back the failure that was told `by` this control, if it is still on screen."""
        if by is self._complainant:
            self.say("")

    def reword(self, old: str, new: str) -> None:
        """Unless something else has been said since."""
        if old == self._said:
            self._said = new
            self._show()

    def _show(self) -> None:
        text = f"{self._said.strip()} {self._held}".strip()
        if text != self.text:
            self._line.value = text
            self.said.emit()

    def _accept(self) -> None:
        if self._action:
            self._action()
