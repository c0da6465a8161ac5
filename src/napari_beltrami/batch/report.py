"""The report of a batch: one HTML page that needs no other file, no network and no script."""

import base64
import re
from collections.abc import Collection, Mapping, Sequence
from contextlib import suppress
from pathlib import Path

import numpy as np

from ..core.notes import Note
from ..io.output.atomic import atomic_write
from ..scoring.scores import Scores
from ..scoring.wording import ON_CHECKS, lines_of
from .image_record import ImageRecord
from .markup import as_markup, figure
from .ranking import Ranked, rank
from .thumbnails import SIDE, colour_of
from .wells import figures
from .wells.summary import Summary

_HEAD = (
    '<!doctype html>\n<html lang="en"><head><meta charset="utf-8">'
    '<meta name="generator" content="napari-beltrami report">'
)
_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"
_STYLE = f"""
body {{ font: 15px/1.4 system-ui, sans-serif; margin: 1.5em; color: #1c1c1c; background: #fff }}
h1 {{ font-size: 1.5em; margin: 0 }} h2 {{ font-size: 1em; margin: 0 0 .3em }}
figure {{ display: inline-block; margin: .5em 1em 1em 0; width: min(100%, 560px) }}
figcaption {{ font-weight: 600 }} svg text {{ font-size: 12px; fill: #444 }}
svg line {{ stroke: #ddd }} circle {{ fill: #0072b2; opacity: .65 }}
circle.check {{ fill: #d55e00; opacity: 1; stroke: #1c1c1c }}
main {{ display: grid; gap: 1em; grid-template-columns: repeat(auto-fill, {SIDE + 20}px) }}
article {{ border: 2px solid #ddd; border-radius: 6px; padding: 8px; overflow-wrap: anywhere;
  content-visibility: auto; contain-intrinsic-size: auto 420px }}
article.check {{ border-color: #d55e00 }} article:target {{ outline: 4px solid #0072b2 }}
article p {{ margin: .3em 0 0 }} .note {{ color: #8f3a00 }} .faint {{ color: #666 }}
bdi {{ white-space: pre-wrap }} img {{ display: block; max-width: 100% }}
footer {{ margin-top: 2em; max-width: 50em }} section {{ margin-top: 1em; max-width: 50em }}
i {{ display: inline-block; width: .7em; height: .7em; border: 1px solid #666 }}
"""
_WIDTH, _HEIGHT, _LEFT, _BOTTOM, _MARGIN = 560, 240, 52, 36, 10
_MOST_LABELS = 8
_ON_PLATE = "plate", "well", "site"


def _counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"


def is_report(path: Path) -> bool:
    with suppress(OSError), path.open("rb") as file:
        return file.read(len(_HEAD)) == _HEAD.encode()
    return False


def reports_on(path: Path, names: Collection[str]) -> bool:
    """Whether it is a report with one of these images."""
    if not is_report(path):
        return False
    titles = re.findall(r"<bdi>([^<]*)</bdi></h2>", path.read_text("utf-8", "replace"))
    listed = {*titles, *(title.partition(", series ")[0] for title in titles)}
    return not listed.isdisjoint(map(as_markup, names))


def write_report(
    target: Path,
    records: Sequence[ImageRecord],
    overwrite: bool,
    methods: str = "",
    scores: Mapping[str, Scores] | None = None,
    summary: Summary | None = None,
    remarks: Sequence[Note] = (),
) -> None:
    """An earlier report is replaced, since running its batch again would bring it back."""
    ranked = rank(records)
    n_failed = sum(one.record.failed for one in ranked)
    n_doubtful = sum(one.doubt >= 1 for one in ranked) - n_failed
    page = [
        _HEAD,
        f'<meta http-equiv="Content-Security-Policy" content="{_POLICY}">',
        '<meta name="viewport" content="width=device-width">',
        f"<title>Segmentation report</title><style>{_STYLE}{figures.STYLE}</style></head><body>",
        f"<h1>{_counted(len(ranked), 'image')}: {n_failed:,} failed, {n_doubtful:,} to check</h1>",
        _remarks(remarks) if remarks else "",
        *(_scores(name, own) for name, own in (scores or {}).items()),
        *(figures.well_figures(summary, _links(ranked)) if summary else ()),
        "<p>The least trustworthy come first, and those to check are orange. Click a point to go "
        "to its image. Each thumbnail has its own contrast.</p>",
        *_plots(records, ranked),
        "<main>",
        *(_card(n, one) for n, one in enumerate(ranked, start=1)),
        "</main>",
        f"<footer><h2>Methods</h2><p>{as_markup(methods)}</p></footer>" if methods else "",
        "</body></html>\n",
    ]
    with atomic_write(target, overwrite=overwrite or is_report(target)) as temporary:
        temporary.write_bytes("\n".join(page).encode())


def _links(ranked: Sequence[Ranked]) -> figures.Links:
    """Each well's first card."""
    links: dict[tuple[str, str], tuple[int, bool]] = {}
    for number, one in enumerate(ranked, start=1):
        plate, well = (str(one.record.place.get(name, "")) for name in ("plate", "well"))
        links.setdefault((plate, well), (number, one.doubt >= 1))
    return links


def _remarks(remarks: Sequence[Note]) -> str:
    lines = "".join(f'<p class="note">{as_markup(note.cause)}</p>' for note in remarks)
    return f"<section><h2>Notes on the whole batch</h2>{lines}</section>"


def _scores(name: str, scores: Scores) -> str:
    basis, *lines = map(as_markup, lines_of(scores, name))
    parts = [f"<h2>Against the truth of the checked places</h2><p>{basis}</p>"]
    parts.append(f"<ul>{''.join(f'<li>{line}</li>' for line in lines)}</ul>")
    parts += [f'<p class="note">{as_markup(note.cause)}</p>' for note in scores.notes]
    if scores.n_images:
        parts.append(f'<p class="faint">{as_markup(ON_CHECKS)}</p>')
    return f"<section>{''.join(parts)}</section>"


def _card(number: int, ranked: Ranked) -> str:
    record, shown = ranked.record, ranked.record.thumbnail
    parts = [f'<h2><span class="faint">{number}.</span> <bdi>{as_markup(record.title)}</bdi></h2>']
    if "well" in record.place:
        cells = (f"{name} {value}" for name, value in record.place.items() if name in _ON_PLATE)
        parts.append(f'<p class="faint">{as_markup(", ".join(cells))}</p>')
    if shown is not None:
        source = f"data:image/jpeg;base64,{base64.b64encode(shown.jpeg).decode()}"
        size = f'width="{shown.size[0]}" height="{shown.size[1]}"'
        parts.append(f'<img loading="lazy" {size} alt="The image with outlines" src="{source}">')
        if shown.place:
            parts.append(f'<p class="faint">Shown: {shown.place}</p>')
    parts += _classes(record)
    parts += _adjustments(record)
    causes = [f"{'Failed: ' if record.failed else ''}{note.cause}" for note in record.review.notes]
    if ranked.reasons:
        causes.append(f"It is {' and '.join(ranked.reasons)}.")
    parts += [f'<p class="note">{as_markup(cause)}</p>' for cause in causes]
    return f'<article id="image-{number}"{_marked(ranked)}>{"".join(parts)}</article>'


def _marked(ranked: Ranked) -> str:
    return ' class="check"' if ranked.doubt >= 1 else ""


def _classes(record: ImageRecord) -> list[str]:
    """Summed over the frames."""
    every = record.rows
    total = max(sum(int(row["pixels"]) for row in every), 1)
    lines = []
    labels = sorted({int(row["label"]) for row in every})
    for label in labels[:_MOST_LABELS]:
        rows = [row for row in every if row["label"] == label]
        facts = f"{sum(int(row['pixels']) for row in rows) / total:.1%}"
        if rows[0]["objects"] != "":
            count = sum(int(row["objects"]) for row in rows)
            facts += f", <b>{_counted(count, 'object')}</b>"
            if len(rows) > 1:
                facts += f" in {len(rows)} frames"
        name = as_markup(rows[0]["class"] or f"Label {label}")
        lines.append(
            f'<p><i style="background:rgb{colour_of(label)}"></i> <bdi>{name}</bdi>: {facts}</p>'
        )
    if len(labels) > _MOST_LABELS:
        lines.append(f"<p>And {len(labels) - _MOST_LABELS} more labels.</p>")
    return lines


def _adjustments(record: ImageRecord) -> list[str]:
    """The gain and offset of each of the model's channels, as a range if frames differ."""

    def span(values: Sequence[float]) -> str:
        return " to ".join(dict.fromkeys(f"{end:.3g}" for end in (min(values), max(values))))

    channels = zip(*record.review.adjustments.values(), strict=False)
    texts = [
        f"gain {span([gain for gain, _ in own])}, offset {span([offset for _, offset in own])}"
        for own in channels
    ]
    return [f'<p class="faint">Brightness: {"; ".join(texts)}</p>'] if texts else []


def _plots(records: Sequence[ImageRecord], ranked: list[Ranked]) -> list[str]:
    """Against the order of the files, in which a drift or a bad row of a plate shows."""
    places = {id(record): n for n, record in enumerate(records, start=1)}
    # The doubtful ones are drawn last, on top.
    done = [(n, one) for n, one in enumerate(ranked, start=1) if not one.record.failed][::-1]
    if not done:
        return []
    amount = "Area outside the largest class, in %", [100 * one.cover for _, one in done]
    if all(one.n_objects is not None for _, one in done):
        amount = "Objects", [one.n_objects or 0 for _, one in done]
    doubt = "Doubt: from 1 on, check the image", [min(one.doubt, 10) for _, one in done]
    along = [places[id(one.record)] for _, one in done]
    return [_plot(*series, along, len(records), done) for series in (amount, doubt)]


def _ticks(top: float) -> list[float]:
    """Round numbers from 0 to `top` or just past it."""
    power = 10 ** np.floor(np.log10(max(top, 4) / 4))
    step = next(power * n for n in (1, 2, 5, 10) if 5 * power * n >= top)
    return [step * n for n in range(max(int(np.ceil(top / step)), 1) + 1)]


def _plot(
    title: str,
    values: Sequence[float],
    along: list[int],
    count: int,
    done: list[tuple[int, Ranked]],
) -> str:
    ticks = _ticks(max(values))
    base = _HEIGHT - _BOTTOM
    right = _WIDTH - _MARGIN

    def across(place: float) -> str:
        return f"{_LEFT + (right - _LEFT) * (place - 0.5) / count:.1f}"

    def up(value: float) -> str:
        return f"{base - (base - _MARGIN) * value / ticks[-1]:.1f}"

    parts = [
        f'<line x1="{_LEFT}" x2="{right}" y1="{up(tick)}" y2="{up(tick)}"/>'
        f'<text x="{_LEFT - 6}" y="{up(tick)}" dy="4" text-anchor="end">{tick:,.0f}</text>'
        for tick in ticks
    ]
    parts += [
        f'<text x="{across(tick)}" y="{base + 16}" text-anchor="middle">{tick:,.0f}</text>'
        for tick in sorted({1, *_ticks(count)})
        if 1 <= tick <= count
    ]
    parts.append(
        f'<text x="{across(count / 2 + 0.5)}" y="{_HEIGHT - 4}" text-anchor="middle">'
        "Images, in the order of their files</text>"
    )
    radius = 4 if count <= 200 else 2.5
    for (number, one), place, value in zip(done, along, values, strict=True):
        point = (
            f'cx="{across(place)}" cy="{up(value)}" r="{radius + (one.doubt >= 1)}"{_marked(one)}'
        )
        name = f"<title>{as_markup(one.record.title)}: {round(value, 1):,}</title>"
        parts.append(f'<a href="#image-{number}"><circle {point}>{name}</circle></a>')
    return figure(title, parts, _WIDTH, _HEIGHT)
