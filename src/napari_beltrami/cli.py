"""The command `napari-beltrami`. Heavy packages are imported only once the arguments are sound."""

import argparse
import os
import signal
import sys
from collections.abc import Sequence
from contextlib import closing, suppress
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

from . import __version__
from .core.notes import note_of

if TYPE_CHECKING:
    from .core.image import Image
    from .experiment.batch import Item, Report
    from .experiment.job import Job

_FAILED, _MISUSED, _INTERRUPTED = 1, 2, 130
REMEDIES = {
    "exists": "Choose another output, or replace it with --overwrite.",
    "guessed_axes": "If that is wrong, name the axes with --axes.",
    "model_components": "Leave out -k.",
    "model_mismatch": "Check the axes (see --axes), or fit a model on an image of this kind.",
    "no_pixels": "Choose another image.",
    "no_seeds": "Paint strokes with two or more labels, or give -k.",
    "not_tileable": "Leave out --set for preset, beta, q, solver and partners, or crop the image.",
    "painted_scope": "Use --scope similar, or crop the image.",
    "print_size": "If this is a scan, give --spacing {size}.",
    "series": "Choose one with --series, from 0 to {last}.",
    "spacing": "If that is wrong, give --spacing.",
    "spacing_unit": "If that is wrong, add the unit, as in --spacing 0.5,0.5um.",
    "subfolders": "Add --recursive to take the images in subfolders.",
    "tile_too_large": "Give a smaller --tile-size, or more memory.",
    "too_few_components": "Raise -k to {count}, or leave it out.",
    "too_large": "End the output's name in .zarr to work in tiles.",
    "too_many_labels": "Use fewer, or paint each object and give --scope painted.",
    "unconverged": "Allow more rounds with --set max_iter=N.",
    "unknown_axes": "Name them with --axes, such as --axes {axes}.",
    "unpainted": "Paint some strokes there, or use --scope similar.",
}


def _numbers(text: str) -> tuple[float, ...]:
    try:
        numbers = tuple(float(part) for part in text.split(","))
    except ValueError:
        numbers = ()
    if not numbers or not all(0 < number < float("inf") for number in numbers):
        raise argparse.ArgumentTypeError(f"{text!r} is not positive numbers joined by commas")
    return numbers


def _whole_numbers(text: str) -> tuple[int, ...]:
    if not all(number.is_integer() for number in _numbers(text)):
        raise argparse.ArgumentTypeError(f"{text!r} is not whole numbers")
    return tuple(map(int, _numbers(text)))


def _spacing(text: str) -> tuple[float, ...] | str:
    from .core.units import parse_spacing

    try:
        sides, unit = parse_spacing(text)
    except ValueError as error:
        raise argparse.ArgumentTypeError(str(error)) from None
    return text if unit else sides


def _setting(text: str) -> tuple[str, Any]:
    name, equals, value = text.partition("=")
    if not equals:
        raise argparse.ArgumentTypeError(f"{text!r} is not NAME=VALUE, such as smoothness=2")
    for kind in (int, float):
        with suppress(ValueError):
            return name, kind(value)
    return name, value


def _add_reading(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("how to read the files").add_argument
    add("--axes", help="the axes in the file's order, from TZCYX")
    add("--spacing", metavar="[Z,]Y,X[UNIT]", type=_spacing, help="the pixel size, as in 2,.5,.5um")
    add("--series", metavar="N", type=int, help="only this one of a file's images, from 0")
    add("--join", metavar="PATTERN",
        help="make one image of files whose names differ only here: {C} stands for the channel, "
        "{Z} for the slice and {T} for the time point, as in _w{C}")  # fmt: skip


def _viewer_parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="napari-beltrami",
        usage="%(prog)s [IMAGE] [options]\n       %(prog)s segment INPUT... -o OUT [options]",
        description="Open napari with the segmentation widget, or segment files without a screen.",
        epilog="For the options of segment: napari-beltrami segment --help",
        allow_abbrev=False,
    )
    parser.add_argument("image", metavar="IMAGE", nargs="?", type=Path, help="default: a sample")
    parser.add_argument("--version", action="version", version=__version__)
    _add_reading(parser)
    return parser


def _segment_parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="napari-beltrami segment",
        usage="%(prog)s INPUT... [-k N] [--seeds FILE] [--model FILE] -o OUT [options]",
        description="Segment images without a screen. To resume a batch, run it again.",
        allow_abbrev=False,
    )
    add = parser.add_argument
    add("inputs", metavar="INPUT", nargs="+", type=Path, help="an image, an OME-Zarr or a folder")
    add("--recursive", action="store_true", help="also take the images in subfolders")
    add(
        "--threads", metavar="N", type=int, help="default: as many as the machine or the job allows"
    )
    add = parser.add_argument_group("what to find").add_argument
    add("-k", metavar="N", type=int, dest="n_components", help="the number of components")
    add(
        "--seeds",
        metavar="FILE",
        type=Path,
        help="for one image: labels, a painting, ImageJ ROIs or GeoJSON",
    )
    add("--model", metavar="FILE", type=Path, help="a saved model")
    add("--scope", choices=("similar", "painted"), help="all that looks alike, or only the painted")
    add("--set", metavar="NAME=VALUE", type=_setting, action="append", default=[],
        help="any other setting, such as smoothness=2 or preset=paper")  # fmt: skip
    add = parser.add_argument_group("what to write").add_argument
    add("-o", "--output", metavar="OUT", required=True,
        help="a .tif, .png or .zarr for one image, or a folder")  # fmt: skip
    add("--ground-states", action="store_true", help="also NAME_ground_states.tif")
    add("--measurements", metavar="CSV", type=Path, help="a table of each label's size and mean")
    add("--save-model", metavar="FILE", type=Path, help="the model fitted to one image")
    add("--overwrite", action="store_true", help="replace outputs that exist")
    add("--quiet", action="store_true", help="show no progress")
    _add_reading(parser)
    add = parser.add_argument_group("tiles, which are written as .zarr").add_argument
    add("--tile-size", metavar="N", type=_whole_numbers, help="a tile's side, or one for each axis")
    add("--scheduler", metavar="ADDRESS", help="of a dask.distributed cluster")
    return parser


def main(arguments: Sequence[str] | None = None) -> int:
    words = list(sys.argv[1:] if arguments is None else arguments)
    if words[:1] != ["segment"]:
        return _open_viewer(words)
    options = _segment_parser().parse_intermixed_args(words[1:])
    # A job queue's SIGTERM then clears away half-written files, as Ctrl-C does.
    previous = signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        from .core.runtime import limited_threads

        with limited_threads(options.threads):
            return _segment(options)
    except (ValueError, OSError) as error:
        _say(f"error: {note_of(error).worded(REMEDIES)}")
        return _MISUSED
    except KeyboardInterrupt:
        _say("Interrupted. The same command carries on from here.")
        return _INTERRUPTED
    finally:
        signal.signal(signal.SIGTERM, previous)


def _open_viewer(words: list[str]) -> int:
    parser = _viewer_parser()
    options = parser.parse_args(words)
    if options.image is not None and not options.image.exists():
        parser.error(_printable(f"there is no file {options.image}"))
    from .gui.launch import launch

    try:
        launch(*_image_to_view(options) if options.image else (None, ""))
    except (ValueError, OSError, MemoryError) as error:
        _say(f"error: {note_of(error).worded(REMEDIES)}")
        return _FAILED
    return 0


def _image_to_view(options: argparse.Namespace) -> "tuple[Image, str]":
    from .io.joining import joined_with, read_joined
    from .io.reading import read_image, with_spacing

    path, read = (
        options.image,
        partial(read_image, guess=True, axes=options.axes, series=options.series),
    )
    joined = joined_with(path, options.join) if options.join else None
    image = with_spacing(read_joined(joined, read) if joined else read(path), options.spacing)
    for note in image.notes:
        _say(f"note: {note.worded(REMEDIES)}")
    return image, (joined.path if joined else path).stem


def _printable(text: str) -> str:
    """A file's name must not steer the terminal."""
    return "".join(c if c.isprintable() or c > "\x9f" else ascii(c)[1:-1] for c in text)


def _say(text: str) -> None:
    from tqdm import tqdm

    tqdm.write(_printable(text), file=sys.stderr)


def _job(options: argparse.Namespace) -> "Job":
    from .core.axes import check_axes
    from .experiment.job import Job
    from .io.model_file import load_model
    from .segmentation.model import settings_from
    from .tiles.labelling import check_tileable

    named = {"n_components": options.n_components, "scope": options.scope}
    chosen = dict(options.set) | {name: v for name, v in named.items() if v is not None}
    model = options.model and load_model(options.model)
    if not (model or options.seeds or "n_components" in chosen):
        raise ValueError("Say what to find: give -k, --seeds or --model.")
    try:
        settings = settings_from(chosen, model)
    except TypeError as error:
        raise ValueError(str(error)) from error
    if settings.scope == "painted" and (model or options.save_model or not options.seeds):
        raise ValueError("The scope 'painted' needs --seeds, and neither uses nor makes a model.")
    job = Job(
        settings=settings,
        model=model,
        model_file=options.model,
        seeds=options.seeds,
        axes=options.axes and check_axes(options.axes),
        spacing=options.spacing,
        series=options.series,
        ground_states=options.ground_states,
        save_model=options.save_model,
        tile_size=options.tile_size,
        scheduler=options.scheduler,
        overwrite=options.overwrite,
    )
    if job.asks_for_tiles:
        check_tileable(settings, model)
    return job


def _items(options: argparse.Namespace, job: "Job", report: "Report") -> "list[Item]":
    from .core.progress import finish
    from .experiment.batch import Item, into_folder
    from .experiment.discovery import find_images, is_folder
    from .io.multiscale import is_zarr_name
    from .io.writing import SUFFIXES

    out = Path(options.output)
    names_a_file = out.suffix.lower() in SUFFIXES or is_zarr_name(out)
    is_for_one = bool(options.seeds or options.save_model)
    choices = {"recursive": options.recursive, "series": options.series, "join": options.join}
    found = finish(find_images(options.inputs, expand=not (names_a_file or is_for_one), **choices))
    entries, report.left_out = found.entries, found.notes
    if len(entries) > 1 and is_for_one:
        raise ValueError(
            f"--seeds and --save-model belong to one image, but there are {len(entries)}. Run the "
            "painted one with --seeds and --save-model, then all of them with --model."
        )
    if not names_a_file and (is_folder(out) or options.output.endswith(("/", os.sep))):
        return into_folder(entries, out)
    if len(entries) > 1 or (is_folder(options.inputs[0]) and not names_a_file):
        if names_a_file:
            raise ValueError(f"There are {len(entries)} images, so -o must be a folder, not {out}.")
        return into_folder(entries, out)
    if not names_a_file:
        raise ValueError(f"End the output {out} in .tif, .png or .zarr, or in / for a folder.")
    if job.asks_for_tiles and not is_zarr_name(out):
        raise ValueError(f"Tiles are written as OME-Zarr. End the name {out} in .zarr.")
    return [Item(entries[0], entries[0].path.name, (out,))]


def _segment(options: argparse.Namespace) -> int:
    from .experiment.batch import Report

    job, report = _job(options), Report()
    _run(job, _items(options, job, report), options, report)
    if not options.quiet or report.failures:
        done = f"{len(report.written)} written, {len(report.skipped)} already done"
        _say(f"{done}, {len(report.failures)} failed.")
    for note in report.left_out:
        _say(f"note: {note.worded(REMEDIES)}")
    for path, reason in report.failures:
        _say(f"failed: {path}: {reason.worded(REMEDIES)}")
    return _FAILED if report.failures else 0


def _run(job: "Job", items: "list[Item]", options: argparse.Namespace, report: "Report") -> None:
    from tqdm import tqdm

    from .experiment.batch import run_batch

    n_told, stage = 0, None
    shape = "{percentage:3.0f}% |{bar:20}| {elapsed}<{remaining} {desc}"
    # A log gets a line for each image or stage in place of the bar.
    is_logged = not options.quiet and not sys.stderr.isatty()
    with (
        tqdm(total=1, bar_format=shape, leave=False, disable=options.quiet or is_logged) as bar,
        closing(run_batch(job, items, options.measurements, report)) as steps,
    ):
        for step in steps:
            for path, note in report.notes[n_told:]:
                _say(f"note: {path}: {note.worded(REMEDIES)}")
            n_told = len(report.notes)
            if is_logged and step.stage != stage:
                _say(f"{step.fraction:4.0%} {step.stage}")
            bar.set_description_str(_printable(stage := step.stage), refresh=False)
            bar.update(max(min(step.fraction, 1) - bar.n, 0))
    for path, note in report.notes[n_told:]:
        _say(f"note: {path}: {note.worded(REMEDIES)}")


if __name__ == "__main__":
    sys.exit(main())
