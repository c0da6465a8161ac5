"""Asking the user for a path, or for a yes or no."""

import html
from pathlib import Path

from magicgui.widgets import show_file_dialog
from qtpy.QtWidgets import QApplication, QMessageBox

_Button = QMessageBox.StandardButton


def ask(question: str, *, may_cancel: bool = False) -> bool | None:
    """None if the user cancels."""
    buttons = _Button.Yes | _Button.No
    buttons |= _Button.Cancel if may_cancel else _Button.NoButton
    text = f"<qt>{html.escape(question, quote=False)}</qt>"  # it may hold a user's names
    default = _Button.Cancel if may_cancel else _Button.No
    answer = QMessageBox.question(QApplication.activeWindow(), "Beltrami", text, buttons, default)
    return {_Button.Yes: True, _Button.No: False}.get(answer)


class Paths:
    """Each dialog starts where the last one ended."""

    def __init__(self) -> None:
        self.folder = Path.cwd()

    def to_read(self, caption: str, kinds: str | None = None) -> Path | None:
        return next(iter(self._ask("r", caption, "", kinds)), None)

    def several(self, caption: str) -> list[Path]:
        return self._ask("rm", caption)

    def of_folder(self, caption: str) -> Path | None:
        return next(iter(self._ask("d", caption)), None)

    def to_write(self, caption: str, name: str, kinds: str, *suffixes: str) -> Path | None:
        """A name without one of the `suffixes` gets the first. The user lets it be replaced."""
        path = next(iter(self._ask("w", caption, name.replace("/", "_"), kinds)), None)
        if path is None or not suffixes or path.name.lower().endswith(suffixes):
            return path
        path = path.with_name(path.name + suffixes[0])
        return path if not path.exists() or ask(f"{path.name} exists. Replace it?") else None

    def _ask(self, mode: str, caption: str, name: str = "", kinds: str | None = None) -> list[Path]:
        chosen = show_file_dialog(mode, caption, str(self.folder / name), kinds) or ()
        paths = [Path(path) for path in ([chosen] if isinstance(chosen, str) else chosen)]
        if paths:
            self.folder = paths[0].parent
        return paths
