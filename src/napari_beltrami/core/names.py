"""Names of files and layers."""

import re
from collections.abc import Iterable
from pathlib import Path
from typing import Any

_MOST_NAMED = 3
# Windows hides these by an attribute, which a copy or a share may lose. The last is a Mac's icon.
_SYSTEM_FILES = "thumbs.db", "ehthumbs.db", "desktop.ini", "$recycle.bin", "icon\r"


def is_hidden(name: str) -> bool:
    """Whether a file of this name is one that the user does not see in its folder."""
    return name.startswith(".") or name.lower() in _SYSTEM_FILES


def holds(text: str, name: str) -> bool:
    """As a whole word: a10 does not hold a1."""
    return bool(name and re.search(rf"(?<![^\W_]){re.escape(name)}(?![^\W_])", text))


def natural_order(text: str) -> list[Any]:
    """A key that sorts a2 before a10."""
    return [int(part) if n % 2 else part for n, part in enumerate(re.split(r"(\d+)", text))]


def in_natural_order(paths: Iterable[Path]) -> list[Path]:
    """Paths as a file manager lists them: folder by folder, by number, and whatever the case."""
    return sorted(
        paths, key=lambda path: [(natural_order(part.casefold()), part) for part in path.parts]
    )


def without_number(name: str) -> str:
    """napari tells layers of one name apart as “DAPI” and “DAPI [1]”."""
    return re.sub(r" \[\d+\]$", "", name)


def listed(names: Iterable[str]) -> str:
    """The first few names in quotes, and how many more there are."""
    names = list(names)
    shown = ", ".join(f"“{name}”" for name in names[:_MOST_NAMED])
    return shown if len(names) <= _MOST_NAMED else f"{shown} and {len(names) - _MOST_NAMED} more"
