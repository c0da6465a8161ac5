"""Writing a table as CSV that spreadsheets read right."""

import csv
import math
from collections.abc import Sequence
from pathlib import Path

from .atomic import atomic_write

Row = dict[str, str | int | float]

# Spreadsheets recognise UTF-8 only by its byte-order mark.
ENCODING = "utf-8-sig"
_KEY = "file", "series", "frame", "label", "object"


def as_text(name: str) -> str:
    """Spreadsheets take some cells for formulas or numbers, unless an apostrophe leads them."""
    name = name.encode("utf-8", "backslashreplace").decode()
    is_formula = name.lstrip()[:1] in tuple("=+-@") or name[:1] in tuple("\t\r\n")
    is_number = bool(name) and not name.strip("0123456789.,:/-+eE% ")
    return f"'{name}" if is_formula or is_number else name


def _cell(value: str | int | float) -> str:
    if isinstance(value, bool):
        return str(int(value))
    if isinstance(value, float):  # a sum of counts keeps all its digits
        is_count = 1e8 <= abs(value) < 1e16 and value == math.floor(value)
        return str(int(value)) if is_count else f"{value:.8g}"
    return as_text(value) if isinstance(value, str) else str(value)


def write_table(
    target: Path,
    rows: list[Row],
    first: Sequence[str],
    last: Sequence[str] = (),
    *,
    overwrite: bool,
) -> None:
    """The columns `first` and `last` surround the rest.

    A resumed batch may extend its table, since that loses nothing. It then adds no empty column.
    """
    cells = [{column: _cell(value) for column, value in row.items() if value != ""} for row in rows]
    used = dict.fromkeys(column for row in cells for column in row)
    columns = [*first, *(column for column in used if column not in last), *last]
    if target.is_file() and not overwrite:
        if (known := _columns_if_part(target, cells, first)) is None:
            raise FileExistsError(
                "The table exists and holds other rows. Remove it or choose another name, and run "
                "again: the images that are done will only be measured."
            )
        columns = [*known, *(column for column in columns if column in used)]
    with (
        atomic_write(target, overwrite=overwrite or target.is_file()) as temporary,
        temporary.open("w", encoding=ENCODING, errors="backslashreplace", newline="") as file,
    ):
        writer = csv.DictWriter(file, list(dict.fromkeys(columns)))
        writer.writeheader()
        writer.writerows(cells)


def _columns_if_part(
    table: Path, rows: list[dict[str, str]], first: Sequence[str]
) -> list[str] | None:
    """None unless each cell of the table is among the rows."""
    by_key = {tuple(row.get(column, "") for column in _KEY): row for row in rows}
    try:
        with table.open(encoding=ENCODING, newline="") as file:
            reader = csv.DictReader(file)
            columns = list(reader.fieldnames or ())
            for row in reader:
                new = by_key.get(tuple(row.get(column, "") for column in _KEY), {})
                if any(cell and new.get(column) != cell for column, cell in row.items()):
                    return None
            return columns if columns[: len(first)] == list(first) else None
    except (ValueError, csv.Error):
        return None
