"""The size and brightness of each label in each image, as a CSV table."""

import csv
import io
import math
from collections.abc import Generator, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from dask.array.core import normalize_chunks, slices_from_chunks

from ..imaging.progress import Progress
from .atomic import drafted
from .picture import Picture
from .units import symbol

Row = dict[str, str]
_COLUMNS = ("file", "frame", "label", "pixels", "fraction", "size", "unit")
_BLOCK_PIXELS = 1 << 22
# Spreadsheets recognise UTF-8 only by its byte-order mark.
_ENCODING = "utf-8-sig"


def as_text(name: str) -> str:
    """Spreadsheets take some cells for formulas or numbers, unless an apostrophe leads them."""
    name = name.encode("utf-8", "backslashreplace").decode()
    is_formula = name.lstrip()[:1] in tuple("=+-@") or name[:1] in tuple("\t\r\n")
    is_number = bool(name) and not name.strip("0123456789.,:/-+eE% ")
    return f"'{name}" if is_formula or is_number else name


def measure(
    name: str, picture: Picture, labels: Any, label_values: Sequence[int] = ()
) -> Generator[Progress, None, list[Row]]:
    """One row for each frame and label. Those in `label_values` get one even where absent."""
    layout = picture.layout
    blocks = slices_from_chunks(normalize_chunks("auto", layout.shape, _BLOCK_PIXELS, np.uint8))
    unit = symbol(picture.unit) or picture.unit
    has_size = picture.spacing is not None and unit is not None
    rows = []
    for frame in picture.frames:
        # For each label: its pixels, then its summed values in each channel.
        sums = {int(value): np.zeros(1 + layout.n_channels) for value in label_values}
        for block in blocks:
            yield Progress("Measuring", 1.0)
            flat = np.asarray(labels[frame + block]).ravel()
            values = np.asarray(picture.data[frame + block]).reshape(len(flat), -1)
            present = np.unique(flat)
            which = np.searchsorted(present, flat)
            totals = np.transpose([np.bincount(which, weights) for weights in (None, *values.T)])
            for label, total in zip(present.tolist(), totals, strict=True):
                if label:
                    sums[label] = sums.get(label, 0) + total
        labelled = max(sum(total[0] for total in sums.values()), 1)
        for label, (count, *summed) in sorted(sums.items()):
            cells = [
                as_text(name),
                str(frame[0] if frame else 0),
                str(label),
                str(int(count)),
                f"{count / labelled:.6g}",
                f"{count * math.prod(picture.spacing or ()):.8g}" if has_size else "",
                as_text(f"{unit}^{len(layout.shape)}") if has_size else "",
            ]
            means = {f"mean_{n}": f"{s / count:.8g}" for n, s in enumerate(summed, 1) if count}
            rows.append(dict(zip(_COLUMNS, cells, strict=True)) | means)
    return rows


def write_table(target: Path, rows: list[Row], *, overwrite: bool) -> None:
    """A resumed batch may extend its table, since that loses nothing."""
    if target.is_file() and not overwrite and not _is_part_of(target, rows):
        raise FileExistsError(
            "The table exists and holds other rows. Remove it or choose another name, and run "
            "again: the images that are done will only be measured."
        )
    columns = dict.fromkeys([*_COLUMNS, *(column for row in rows for column in row)])
    text = io.StringIO()
    writer = csv.DictWriter(text, list(columns))
    writer.writeheader()
    writer.writerows(rows)
    with drafted(target, overwrite=overwrite or target.is_file()) as draft:
        draft.write_bytes(text.getvalue().encode(_ENCODING))


def _is_part_of(table: Path, rows: list[Row]) -> bool:
    def filled(row: Row) -> frozenset[tuple[str, str]]:
        return frozenset((column, str(cell)) for column, cell in row.items() if cell)

    try:
        with table.open(encoding=_ENCODING, newline="") as file:
            reader = csv.DictReader(file)
            is_ours = tuple(reader.fieldnames or ())[: len(_COLUMNS)] == _COLUMNS
            return is_ours and set(map(filled, reader)) <= set(map(filled, rows))
    except (ValueError, csv.Error):
        return False
