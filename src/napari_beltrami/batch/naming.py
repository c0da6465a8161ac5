"""A name of its own for each image's outputs."""

import os
from collections import Counter
from collections.abc import Sequence
from pathlib import Path

from ..io.output.same_files import folded
from ..io.output.stamp import read_stamp
from ..objects.steps import STEPS
from ..workflow.store import LABELS, MAPS, plain_stem

RECORD_PREFIX = "beltrami_"  # of the files that say how a folder's results were made
OUTDATED = "outdated"  # the subfolder for the tables of labels that were replaced


def set_names() -> list[str]:
    """Those of all sets of objects that a step can make."""
    return [name for step in STEPS for name in step.makes]


def is_output(path: Path) -> bool:
    endings = tuple(f"_{name}" for name in (LABELS, *MAPS, *set_names()))
    return plain_stem(path).endswith(endings) and read_stamp(path) is not None


def relative_names(images: Sequence[Path]) -> list[Path]:
    """Each image's path below the folder that holds them all."""
    whole = [Path(os.path.abspath(image)) for image in images]  # noqa: PTH100
    try:
        root = os.path.commonpath([path.parent for path in whole])
    except ValueError:  # on several drives
        return [Path(path.drive.strip(":\\"), *path.parts[1:]) for path in whole]
    return [path.relative_to(root) for path in whole]


def with_series(name: Path, series: int) -> Path:
    """x.czi becomes x_s2.czi."""
    return name.with_name(f"{plain_stem(name)}_s{series}{name.name[len(plain_stem(name)) :]}")


def label_names(names: Sequence[Path]) -> list[Path]:
    """Names for the labels, distinct and without an extension: a/x.tif gives a/x_labels."""
    plain = [name.with_name(plain_stem(name)) for name in names]
    uses = Counter(map(folded, plain))
    taken: set[str] = set()
    chosen = []
    for name, short in zip(names, plain, strict=True):
        base = short if uses[folded(short)] == 1 else name.with_name(name.name.replace(".", "_"))
        candidate = base
        number = 1
        while folded(candidate) in taken:
            number += 1
            candidate = base.with_name(f"{base.name}_{number}")
        taken.add(folded(candidate))
        chosen.append(candidate.with_name(f"{candidate.name}_{LABELS}"))
    return chosen
