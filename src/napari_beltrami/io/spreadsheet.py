"""Writing a table as CSV that spreadsheets read right."""

import csv
import io
from pathlib import Path

from ..measure.tables import LABEL_COLUMNS, Row
from .atomic import atomic_write

# Spreadsheets recognise UTF-8 only by its byte-order mark.
_ENCODING = "utf-8-sig"


def as_text(name: str) -> str:
    """Spreadsheets take some cells for formulas or numbers, unless an apostrophe leads them."""
    name = name.encode("utf-8", "backslashreplace").decode()
    is_formula = name.lstrip()[:1] in tuple("=+-@") or name[:1] in tuple("\t\r\n")
    is_number = bool(name) and not name.strip("0123456789.,:/-+eE% ")
    return f"'{name}" if is_formula or is_number else name


def _cell(value: str | int | float) -> str:
    if isinstance(value, float):
        return f"{value:.8g}"
    return as_text(value) if isinstance(value, str) else str(value)


def write_table(target: Path, rows: list[Row], *, overwrite: bool) -> None:
    """A resumed batch may extend its table, since that loses nothing."""
    cells = [{column: _cell(value) for column, value in row.items()} for row in rows]
    if target.is_file() and not overwrite and not _is_part_of(target, cells):
        raise FileExistsError(
            "The table exists and holds other rows. Remove it or choose another name, and run "
            "again: the images that are done will only be measured."
        )
    columns = dict.fromkeys([*LABEL_COLUMNS, *(column for row in rows for column in row)])
    text = io.StringIO()
    writer = csv.DictWriter(text, list(columns))
    writer.writeheader()
    writer.writerows(cells)
    with atomic_write(target, overwrite=overwrite or target.is_file()) as temporary:
        temporary.write_bytes(text.getvalue().encode(_ENCODING))


def _is_part_of(table: Path, rows: list[dict[str, str]]) -> bool:
    def filled(row: dict[str, str]) -> frozenset[tuple[str, str]]:
        return frozenset((column, str(cell)) for column, cell in row.items() if cell)

    try:
        with table.open(encoding=_ENCODING, newline="") as file:
            reader = csv.DictReader(file)
            is_ours = tuple(reader.fieldnames or ())[: len(LABEL_COLUMNS)] == LABEL_COLUMNS
            return is_ours and set(map(filled, reader)) <= set(map(filled, rows))
    except (ValueError, csv.Error):
        return False
