"""Names of files and layers."""

import re


def holds(text: str, name: str) -> bool:
    """As a whole word: a10 does not hold a1."""
    return bool(name and re.search(rf"(?<![^\W_]){re.escape(name)}(?![^\W_])", text))


def without_number(name: str) -> str:
    """napari tells layers of one name apart as “DAPI” and “DAPI [1]”."""
    return re.sub(r" \[\d+\]$", "", name)
