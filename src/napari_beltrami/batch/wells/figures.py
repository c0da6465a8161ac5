"""The report's plate maps, and its plots by condition."""

import math
import re
from collections import defaultdict
from collections.abc import Mapping, Sequence
from statistics import median

import numpy as np

from ...core.names import natural_order
from ...core.wells import ROWS, row_and_column
from ...io.output.spreadsheet import Row
from ...objects.cells.ratios import HIGHEST_RATIO
from ..markup import as_markup, figure
from .summary import Summary

STYLE = """
.wells figure { width: min(100%, 420px); vertical-align: top } .wells { margin-top: 1em }
.wells figcaption { overflow-wrap: anywhere } .wells h2 { margin-top: .6em }
.wells line.median { stroke: #1c1c1c; stroke-width: 2 }
.wells rect.check { stroke: #d55e00; stroke-width: 2.5 }
"""
_WIDTH, _EDGE, _LINE = 420, 22, 20
_PLATES = (2, 3), (3, 4), (4, 6), (6, 8), (8, 12), (16, 24), (32, 48)
_COLOURS = np.array([(222, 235, 247), (66, 146, 198), (8, 48, 107)])
_SHARE = re.compile(r"percent_(?!other$).*")
_REPLICATE = re.compile(r"(layout_)?((bio|tech)\w*[ _])?(rep|replicate|repeat|notes?|comments?)")
_MOST_MEASURES = 6
_LONGEST_NAME = 28

Links = Mapping[tuple[str, str], tuple[int, bool]]  # by plate and well: a card, and its doubt


def well_figures(summary: Summary, links: Links) -> list[str]:
    """For each class and measure, a map of each plate and a plot of the conditions."""
    last = {(*_key(row), row["label"]): row for row in summary.rows if row.get("well")}
    notes = [f'<p class="faint">{as_markup(note.cause)}</p>' for note in summary.notes]
    if not last:
        return notes
    parts = [
        '<div class="wells"><h2>Wells</h2><p>Click a well to go to its least trustworthy image. '
        "An orange edge marks an image that failed or is to be checked, and a cross a well without "
        "a value. In a plot, each point is a well, and the bar is their median."
    ]
    if any(row["frame"] for row in last.values()):
        parts.append("Of a time series, the last frame is shown.")
    parts.append("</p>")
    parts += notes
    labels = dict.fromkeys(row["label"] for row in last.values())
    for label in labels:
        rows = [row for row in last.values() if row["label"] == label]
        name = f"{rows[0]['class'] or f'Label {label}'}: " if len(labels) > 1 else ""
        for measure in _measures(rows, summary.answers):
            parts.append("<div>")
            parts += _maps(rows, measure, f"{name}{measure}", links)
            parts += _plots(rows, measure, f"{name}{measure}", summary.conditions, links)
            parts.append("</div>")
    return [*parts, "</div>"]


def _key(row: Row) -> tuple[str, str]:
    return str(row.get("plate", "")), str(row["well"])


def _value(row: Row, measure: str) -> float | None:
    value = row.get(measure, "")
    return None if isinstance(value, str) or not math.isfinite(value) else value


def _number(value: float) -> str:
    return f"{value:,.0f}" if 1000 <= abs(value) < 1e9 else f"{value:.3g}"


def _measures(rows: Sequence[Row], answers: Sequence[str]) -> list[str]:
    """The count, and what the user's steps were added for."""
    asked = [*filter(_SHARE.fullmatch, rows[0]), *answers] or ["median_size"]
    return [name for name in ("objects", *asked) if _tells_anything(rows, name)][:_MOST_MEASURES]


def _tells_anything(rows: Sequence[Row], measure: str) -> bool:
    """A stain of the nucleus alone has the highest ratio in every well."""
    idle = {None, HIGHEST_RATIO} if measure.startswith("median_ratio_") else {None}
    return any(_value(row, measure) not in idle for row in rows)


def _range(rows: Sequence[Row], measure: str) -> tuple[float, float]:
    """From 0, so that wells that hardly differ also look alike."""
    if measure.startswith("percent_"):
        return 0, 100
    values = [_value(row, measure) or 0 for row in rows]
    low = min(0, *values)
    return low, max(values) if max(values) > low else low + 1


def _colour(fraction: float) -> str:
    stops = np.linspace(0, 1, len(_COLOURS))
    return "#" + "".join(f"{round(np.interp(fraction, stops, own)):02x}" for own in _COLOURS.T)


def _linked(shape: str, attributes: str, row: Row, measure: str, links: Links) -> str:
    value = _value(row, measure)
    title = f"{' '.join(_key(row)).strip()}: {'no value' if value is None else _number(value)}"
    card, is_doubtful = links[_key(row)]
    marked = ' class="check"' if is_doubtful else ""
    drawn = f"<{shape} {attributes}{marked}><title>{as_markup(title)}</title></{shape}>"
    return f'<a href="#image-{card}">{drawn}</a>'


def _label(x: float, y: float, text: str, anchor: str = "middle") -> str:
    return f'<text x="{x:.1f}" y="{y:.1f}" dy="4" text-anchor="{anchor}">{text}</text>'


def _maps(rows: Sequence[Row], measure: str, title: str, links: Links) -> list[str]:
    """All plates have one size and one scale."""
    places = np.array([row_and_column(str(row["well"])) for row in rows])
    n_rows, n_columns = next(size for size in _PLATES if (places <= size).all())
    side = min((_WIDTH - _EDGE) / n_columns, 40)
    low, high = _range(rows, measure)
    bottom = _EDGE + n_rows * side
    step = 1 + n_columns // 20  # or the numbers would run together
    ground = [
        *(_label(_EDGE + (n + 0.5) * side, 10, str(n + 1)) for n in range(0, n_columns, step)),
        *(_label(10, _EDGE + (n + 0.5) * side, ROWS[n]) for n in range(0, n_rows, step)),
        *(
            f'<line x1="{_EDGE}" x2="{_EDGE + n_columns * side:.1f}" y1="{y:.1f}" y2="{y:.1f}"/>'
            for y in _EDGE + side * np.arange(n_rows + 1)
        ),
        *(
            f'<line x1="{x:.1f}" x2="{x:.1f}" y1="{_EDGE}" y2="{bottom:.1f}"/>'
            for x in _EDGE + side * np.arange(n_columns + 1)
        ),
        *(
            f'<path d="M{80 + 10 * n} {bottom + 10:.0f}h10v10h-10z" fill="{_colour(n / 11)}"/>'
            for n in range(12)
        ),
        _label(74, bottom + 15, _number(low), "end"),
        _label(206, bottom + 15, _number(high), "start"),
    ]
    plates = defaultdict(list)
    for row, (down, across) in zip(rows, places, strict=True):
        x, y = _EDGE + (across - 1) * side, _EDGE + (down - 1) * side
        value = _value(row, measure)
        fill = "#fff" if value is None else _colour((value - low) / (high - low))
        square = f'x="{x + 1.5:.1f}" y="{y + 1.5:.1f}" width="{side - 3:.1f}" rx="3" '
        square += f'height="{side - 3:.1f}" fill="{fill}"'
        plates[_key(row)[0]].append(_linked("rect", square, row, measure, links))
        if value is None:
            cross = _label(x + side / 2, y + side / 2, "×")
            plates[_key(row)[0]].append(f'<g pointer-events="none">{cross}</g>')
    return [
        figure(f"{title}, {plate}" if plate else title, [*ground, *wells], _WIDTH, bottom + 28)
        for plate, wells in plates.items()
    ]


def _factors(rows: Sequence[Row], conditions: Sequence[str]) -> list[str]:
    """The columns that make a condition: not those that only tell its wells apart."""
    counts = {name: len({row[name] for row in rows}) for name in conditions}
    n_wells = len({row["well"] for row in rows})
    named = [name for name in conditions if not _REPLICATE.fullmatch(name.lower())]
    varied = [name for name in named if counts[name] > 1]
    return [name for name in varied if counts[name] < n_wells] or varied or named


def _plots(
    rows: Sequence[Row], measure: str, title: str, conditions: Sequence[str], links: Links
) -> list[str]:
    factors = _factors(rows, conditions)
    if not factors:
        return []
    # What we call plates may be days or channels, which must not share a median.
    if len({_key(row)[0] for row in rows}) > 1:
        factors.append("plate")
    groups = defaultdict(list)
    for row in rows:
        if _value(row, measure) is not None:
            groups[tuple(row[name] for name in factors)].append(row)
    low, high = _range(rows, measure)
    left, right = 0.5 * _WIDTH, _WIDTH - _EDGE
    bottom = _LINE * len(groups) + 6

    def across(value: float) -> float:
        return left + (right - left) * (value - low) / (high - low)

    parts = []
    for tick in (low, (low + high) / 2, high):
        parts.append(f'<line x1="{across(tick):.1f}" x2="{across(tick):.1f}" y2="{bottom}"/>')
        parts.append(_label(across(tick), bottom + 10, _number(tick)))
    for n, condition in enumerate(sorted(groups, key=_order)):
        y = _LINE * (n + 0.5) + 3
        parts.append(_label(left - 10, y, _name(condition), "end"))
        values = [_value(row, measure) or 0 for row in groups[condition]]
        shifts = np.linspace(-5, 5, len(values) + 2)[1:-1]  # so that equal wells all show
        for row, value, shift in zip(groups[condition], values, shifts, strict=True):
            point = f'cx="{across(value):.1f}" cy="{y + shift:.1f}" r="3.5"'
            parts.append(_linked("circle", point, row, measure, links))
        x = f"{across(median(values)):.1f}"
        parts.append(f'<line class="median" x1="{x}" x2="{x}" y1="{y - 8}" y2="{y + 8}"/>')
    return [figure(f"{title}, by {' and '.join(factors)}", parts, _WIDTH, bottom + 22)]


def _order(condition: tuple[str | float, ...]) -> list[tuple[bool, object]]:
    return [
        (True, natural_order(value.casefold())) if isinstance(value, str) else (False, value)
        for value in condition
    ]


def _name(condition: tuple[str | float, ...]) -> str:
    texts = [value if isinstance(value, str) else f"{value:.8g}" for value in condition]
    whole = ", ".join(filter(None, texts)) or "not in the layout"
    while len(", ".join(texts)) > _LONGEST_NAME and len(longest := max(texts, key=len)) > 5:
        texts[texts.index(longest)] = f"{longest[:-5]}…{longest[-3:]}"
    shown = ", ".join(filter(None, texts)) or whole
    return f"{as_markup(shown)}<title>{as_markup(whole)}</title>"
