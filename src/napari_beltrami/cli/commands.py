"""The command `napari-beltrami`. Heavy packages are imported only once the arguments are sound."""

import argparse
import os
import signal
import sys
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from ..core.notes import note_of
from .parsers import fit_parser, segment_parser, viewer_parser

if TYPE_CHECKING:
    from ..batch.job import Job
    from ..batch.runs import BatchSummary, Item
    from ..core.progress import Progress, Result, Steps
    from ..model.model import Model
    from ..model.settings import Settings
    from ..project.project import Project

_FAILED, _MISUSED, _INTERRUPTED = 1, 2, 130
REMEDIES = {
    "channels": "Say which to use with --channels.",
    "exists": "Choose another output, or replace it with --overwrite.",
    "guessed_axes": "If that is wrong, name the axes with --axes.",
    "missing_image": "Open the project with napari-beltrami, and locate the image.",
    "model_components": "Leave out -k.",
    "model_mismatch": "Check the axes (see --axes), or fit a model on an image of this kind.",
    "no_pixels": "Choose another image.",
    "no_seeds": "Paint strokes with two or more labels, or give -k.",
    "no_weights": "Or leave out --pretrained.",
    "not_pretrained": "Leave out --pretrained, or give it to napari-beltrami fit.",
    "not_tileable": "Leave out --set for preset, q, solver and partners, or crop the image.",
    "other_weights": "Give the model's own with --weights FOLDER, or fit a new model.",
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
    "unlike": "If they are wrong, paint it and add it with napari-beltrami fit --start.",
    "unpainted": "Paint some strokes there, or use --scope similar.",
}


def main(arguments: Sequence[str] | None = None) -> int:
    words = list(sys.argv[1:] if arguments is None else arguments)
    commands = {"segment": (segment_parser, _segment), "fit": (fit_parser, _fit)}
    if not words or words[0] not in commands:
        return _open_viewer(words)
    parser, command = commands[words[0]]
    options = parser().parse_intermixed_args(words[1:])
    # A job queue's SIGTERM then clears away half-written files, as Ctrl-C does.
    previous = signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        from ..core.runtime import limited_threads

        with limited_threads(options.threads):
            return command(options)
    except (ValueError, OSError, MemoryError) as error:
        _say(f"error: {note_of(error).worded(REMEDIES)}")
        return _MISUSED
    except KeyboardInterrupt:
        _say("Interrupted. The same command carries on from here.")
        return _INTERRUPTED
    finally:
        signal.signal(signal.SIGTERM, previous)


def _open_viewer(words: list[str]) -> int:
    parser = viewer_parser()
    options = parser.parse_args(words)
    if options.image is not None and not options.image.exists():
        parser.error(_printable(f"there is no file {options.image}"))
    from ..gui.launch import launch

    try:
        launch(options.image and _project_to_view(options))
    except (ValueError, OSError, MemoryError) as error:
        _say(f"error: {note_of(error).worded(REMEDIES)}")
        return _FAILED
    return 0


def _project_to_view(options: argparse.Namespace) -> "Project":
    from ..io.reading import with_spacing
    from ..project.image_files import ImageFile
    from ..project.project import SUFFIX, Project
    from ..project.storage.project_file import open_project

    if options.image.suffix.lower() == SUFFIX:
        if any(vars(options)[name] is not None for name in ("axes", "spacing", "series", "join")):
            raise ValueError("A project says itself how its images are read. Give it alone.")
        return open_project(options.image)
    file, project = ImageFile(options.image, options.series, options.axes, options.join), Project()
    image = with_spacing(file.read(), options.spacing)
    for note in image.notes:
        _say(f"note: {note.worded(REMEDIES)}")
    (key,) = project.add_files([(file, "")])
    project.put(project.images[key].with_pixels(image))
    return project


def _model(path: Path, quiet: bool) -> "Model":
    from ..project.loading import find_model

    model, notes = _with_progress(find_model(path), quiet, lambda: None)
    for note in notes:
        _say(f"note: {note.worded(REMEDIES)}")
    return model


def _printable(text: str) -> str:
    """A file's name must not steer the terminal."""
    return "".join(c if c.isprintable() or c > "\x9f" else ascii(c)[1:-1] for c in text)


def _say(text: str) -> None:
    from tqdm import tqdm

    tqdm.write(_printable(text), file=sys.stderr)


def _settings(options: argparse.Namespace, model: "Model | None") -> "Settings":
    from ..model.model import settings_from

    named = {"n_components": options.n_components, "scope": getattr(options, "scope", None)}
    named["pretrained"] = options.weights or options.pretrained
    chosen = dict(options.set) | {name: v for name, v in named.items() if v is not None}
    try:
        return settings_from(chosen, model)
    except TypeError as error:
        raise ValueError(str(error)) from error


def _fit(options: argparse.Namespace) -> int:
    from ..batch.discovery import find_images
    from ..batch.job import Job
    from ..batch.pairing import paired, read_painted
    from ..batch.runs import check_spares
    from ..core.axes import check_axes
    from ..core.progress import finish
    from ..io.output.atomic import check_free
    from ..model.model_file import save_model
    from ..project.project import SUFFIX
    from ..training.painted_images import fit_painted

    start = options.start and _model(options.start, options.quiet)
    settings, out = _settings(options, start), options.output
    choices = {"recursive": options.recursive, "series": options.series, "join": options.join}
    found = finish(find_images(options.inputs, expand=False, **choices))
    pairs = paired(found.entries, options.seeds)
    sources = [path for entry, seeds in pairs for path in (*entry.files, seeds)]
    check_spares(out, {path.resolve() for path in sources})
    if out.suffix.lower() == SUFFIX:
        raise ValueError(f"{out} is a project's name. Give the model one that ends in .json.")
    if out.is_dir():
        raise ValueError(f"{out} is a folder. Give the model a name that ends in .json.")
    check_free(out, options.overwrite)
    axes = options.axes and check_axes(options.axes)
    job = Job(model=start, axes=axes, spacing=options.spacing, channels=options.channels)
    steps = fit_painted(
        [read_painted(job, *pair) for pair in pairs], settings, start, options.classes
    )
    model, notes = _with_progress(steps, options.quiet, lambda: None)
    save_model(model, out, overwrite=options.overwrite)
    for note in (*found.notes, *notes):
        _say(f"note: {note.worded(REMEDIES)}")
    if not options.quiet:
        labels = [
            f"{n} {model.class_names.get(n, '')}".strip() for n in model.label_values.tolist()
        ]
        _say(f"Wrote {out}, with the labels {', '.join(labels)}.")
    return 0


def _job(options: argparse.Namespace) -> "Job":
    from ..batch.job import Job
    from ..core.axes import check_axes
    from ..model.model import with_class_names
    from ..objects.tables import class_labels
    from ..tiles.tiling import check_tileable

    model = options.model and _model(options.model, options.quiet)
    model = model and with_class_names(model, options.classes)
    settings = _settings(options, model)
    if not (model or options.seeds or settings.n_components):
        raise ValueError("Say what to find: give -k, --seeds or --model.")
    if (options.object_measurements or options.min_size) and not options.objects:
        raise ValueError("Say which class holds the objects, as in --objects 2.")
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
        channels=options.channels,
        class_names=options.classes,
        objects=options.objects,
        min_size=options.min_size,
    )
    if not job.seeds:  # otherwise the labels and their names are known only with the image
        class_labels(job.objects, job.names, job.known_labels(None))
    if job.asks_for_tiles:
        check_tileable(settings, model)
    return job


def _items(options: argparse.Namespace, job: "Job", summary: "BatchSummary") -> "list[Item]":
    from ..batch.discovery import find_images, is_folder
    from ..batch.runs import Item, into_folder
    from ..core.progress import finish
    from ..io.output.images import SUFFIXES
    from ..io.output.multiscale import is_zarr_name

    out = Path(options.output)
    names_a_file = out.suffix.lower() in SUFFIXES or is_zarr_name(out)
    is_for_one = bool(options.seeds or options.save_model)
    choices = {"recursive": options.recursive, "series": options.series, "join": options.join}
    found = finish(find_images(options.inputs, expand=not (names_a_file or is_for_one), **choices))
    entries, summary.left_out = found.entries, found.notes
    if len(entries) > 1 and is_for_one:
        raise ValueError(
            f"--seeds and --save-model belong to one image, but there are {len(entries)}. Make a "
            "model with napari-beltrami fit, and then run all of them with --model."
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
    from ..batch.runs import BatchSummary

    job, summary = _job(options), BatchSummary()
    _run(job, _items(options, job, summary), options, summary)
    if not options.quiet or summary.failures:
        done = f"{len(summary.written)} written, {len(summary.skipped)} already done"
        _say(f"{done}, {len(summary.failures)} failed.")
    for note in summary.left_out:
        _say(f"note: {note.worded(REMEDIES)}")
    for path, reason in summary.failures:
        _say(f"failed: {path}: {reason.worded(REMEDIES)}")
    return _FAILED if summary.failures else 0


def _run(
    job: "Job", items: "list[Item]", options: argparse.Namespace, summary: "BatchSummary"
) -> None:
    from ..batch.runs import BatchFiles, run_batch

    n_told = 0

    def tell() -> None:
        nonlocal n_told
        for path, note in summary.notes[n_told:]:
            _say(f"note: {path}: {note.worded(REMEDIES)}")
        n_told = len(summary.notes)

    files = BatchFiles(options.measurements, options.object_measurements, options.report)
    _with_progress(run_batch(job, items, files, summary), options.quiet, tell)
    tell()


def _with_progress(steps: "Steps[Result]", quiet: bool, between: Callable[[], None]) -> "Result":
    from tqdm import tqdm

    from ..core.progress import finish, relayed

    shape, stage = "{percentage:3.0f}% |{bar:20}| {elapsed}<{remaining} {desc}", None
    # A log gets a line for each image or stage in place of the bar.
    is_logged = not quiet and not sys.stderr.isatty()

    def show(step: "Progress") -> None:
        nonlocal stage
        between()
        if is_logged and step.stage != stage:
            _say(f"{step.fraction:4.0%} {step.stage}")
        bar.set_description_str(_printable(stage := step.stage), refresh=False)
        bar.update(max(min(step.fraction, 1) - bar.n, 0))

    with tqdm(total=1, bar_format=shape, leave=False, disable=quiet or is_logged) as bar:
        return finish(relayed(steps, show))
