"""The files that a path with wildcards stands for."""

import glob
from pathlib import Path


def matching(pattern: Path) -> list[str]:
    """Brackets are part of a name, as on Windows. Only if nothing matches are they a set."""
    literal = str(pattern).replace("[", "[[]")
    return glob.glob(literal) or glob.glob(str(pattern))  # noqa: PTH207
