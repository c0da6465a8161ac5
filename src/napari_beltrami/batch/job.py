"""What a batch does to each image, and the way from one file to its outputs."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property, partial
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np

from ..core.digests import digest_of
from ..core.image import Image
from ..core.memory import available_bytes
from ..core.notes import ImageReview, Note, errors_at
from ..core.progress import Fractions, Steps
from ..core.runtime import core_count
from ..io.joining import read_joined
from ..io.output.atomic import check_free
from ..io.output.images import check_writable, write_ground_states, write_labels
from ..io.output.multiscale import is_zarr_name
from ..io.output.stamp import STAMP_VERSION, Stamp, read_stamp
from ..io.reading import read_image, with_spacing
from ..io.seed_files import SeedsFile, read_seeds
from ..model.model import Model, named_after_seeds, with_class_names
from ..model.model_file import is_saved, model_content, save_model
from ..model.settings import Settings
from ..segmentation.preparation import component_count, with_unpainted
from ..segmentation.seeded_image import SeededImage
from ..tiles.tiling import can_tile
from ..workflow.frames import frames_bytes, segment_frames
from ..workflow.tiled import tile_steps
from .discovery import Entry
from .file_digests import file_digest, file_digest_version_1, is_unseen_and_newer
from .naming import ground_states_name

_SMALL_BYTES = 1_000_000_000  # about four megapixels


@dataclass(frozen=True, kw_only=True)
class Job:
    settings: Settings = field(default_factory=Settings)
    model: Model | None = None
    model_file: Path | None = None
    seeds: Path | None = None
    axes: str | None = None
    spacing: tuple[float, ...] | str | None = None  # as text if it has a unit
    series: int | None = None
    ground_states: bool = False
    save_model: Path | None = None
    tile_size: Sequence[int] | None = None
    scheduler: str | None = None
    overwrite: bool = False
    channels: Sequence[str] | None = None
    class_names: Mapping[int, str] = field(default_factory=dict)
    objects: Sequence[str] = ()  # the classes to split, by value or name
    min_size: int = 0
    # By path: a file of many images is read for this only once.
    _file_digests: dict[Path, str] = field(default_factory=dict, init=False)

    @property
    def names(self) -> dict[int, str]:
        """Of the classes, as far as they are known without the seeds."""
        return {**(self.model.class_names if self.model else {}), **self.class_names}

    @cached_property
    def _model_content(self) -> Any:
        return self.model and model_content(self.model)

    @cached_property
    def _recipe(self) -> str:
        """The names of the classes change no label, unless seeds are read by them."""
        model = self._model_content and self._model_content | {"class_names": None}
        reading = (
            self.axes,
            self.spacing,
            self.series,
            self.channels,
            self.seeds and sorted(self.names.items()),
        )
        return digest_of([self.settings.stored(), model, *reading])

    def digest(self, entry: Entry) -> Fractions[str]:
        """Kept in the outputs, so that a second run can tell finished work from other work."""
        paths = [*entry.files, *filter(None, [self.seeds])]
        for path in paths:
            if path not in self._file_digests and path.exists():
                self._file_digests[path] = yield from file_digest(path)
        contents = [self._file_digests.get(path) for path in paths]
        joined = entry.joined and dict(entry.joined.values)
        return digest_of([self._recipe, contents, entry.series or 0, joined])[:32]

    def objects_digest(self, digest: str) -> str:
        """From those of the labels. A class counts alike by its value and by its name."""
        labels = {name.casefold(): str(label) for label, name in self.names.items()}
        classes = {labels.get(one.casefold(), one.casefold()) for one in self.objects}
        return digest_of([digest, sorted(classes), self.min_size])[:32]

    def _digest_version_1(self, entry: Entry) -> str | None:
        settings = self.settings.stored()
        usual = "absolute" if self.model else "relative"
        if (
            settings.pop("intensities") != usual
            or self.channels
            or entry.is_numbered
            or entry.joined
        ):
            return None
        seeds = self.seeds and file_digest_version_1(self.seeds)
        recipe = [settings, self._model_content, seeds, self.axes, self.spacing, self.series]
        return digest_of([digest_of(recipe), file_digest_version_1(entry.path)])[:32]

    def check_made(self, output: Path, entry: Entry, digest: str) -> Stamp:
        """Refuses an output, unless its stamp says that this job made it from this image."""
        found = read_stamp(output)
        if found and found.version > STAMP_VERSION:
            cause = f"{output} exists, and comes from a newer release of napari-beltrami."
        elif not found or found.digest != (
            self._digest_version_1(entry) if found.version == 1 else digest
        ):
            cause = f"{output} exists, and was not made from this image with these options."
        elif found.version == 1 and self._may_have_changed(entry, output):
            cause = (
                f"{output} comes from a release that checked only a part of its input, and that "
                "input has been written to since. If it has changed, label it again."
            )
            return found._replace(review=ImageReview([Note("old_stamp", cause)]))
        else:
            return found
        raise FileExistsError(Note("exists", cause))

    def _may_have_changed(self, entry: Entry, output: Path) -> bool:
        return any(is_unseen_and_newer(path, output) for path in (*entry.files, self.seeds) if path)

    def read(self, entry: Entry) -> Image:
        wants_rgb = self.model is not None and self.model._wants_rgb
        wants_rgb &= not (entry.joined and "C" in entry.joined.values)
        read = partial(read_image, axes=self.axes, series=entry.series, wants_rgb=wants_rgb)
        image = read_joined(entry.joined, read) if entry.joined else read(entry.path)
        return with_spacing(image, self.spacing)

    def used(self, image: Image) -> Image:
        """With only the channels that are segmented on."""
        image = image.with_channels(self.channels)
        if self.model is None:
            return image
        return image.taken(image.layout.channels.find(self.model.channels)[0])

    def read_seeds(self, image: Image) -> SeedsFile:
        if self.seeds is None:
            return SeedsFile(None, [], {})
        known = self.model.seed_names if self.model else {}
        with errors_at(f"Seeds {self.seeds}"):
            return read_seeds(
                self.seeds, image, known, class_names=self.names, may_add=self.model is None
            )

    def known_labels(self, seeds: Any) -> list[int] | None:
        """The labels that an image will get, if that is known beforehand."""
        if self.model is not None:
            return list(self.model.label_values.tolist())
        if not self.objects or not isinstance(seeds, np.ndarray | None):
            return None
        painted = [] if seeds is None else [int(n) for n in np.unique(seeds) if n > 0]
        count = component_count(len(painted), self.settings)
        return list(with_unpainted(np.array(painted, int), count).tolist())

    @property
    def asks_for_tiles(self) -> bool:
        return self.tile_size is not None or self.scheduler is not None

    def is_small(self, image: Image) -> bool:
        """Whether it may be labelled beside others, one on each core."""
        is_plain = isinstance(image.data, np.ndarray) and not self.asks_for_tiles
        needed = frames_bytes(SeededImage(image), self.settings, self.model, self.ground_states)
        fits = needed <= min(_SMALL_BYTES, available_bytes() / (2 * core_count() + 2))
        return is_plain and fits and self.settings.is_quick

    def needs_tiles(self, image: Image) -> bool:
        needed = frames_bytes(SeededImage(image), self.settings, self.model, self.ground_states)
        return self.asks_for_tiles or needed > available_bytes()


def segment_file(
    job: Job, image: Image, seeds: SeedsFile, target: Path, digest: str, replaceable: Sequence[Path]
) -> Steps[tuple[Any, ImageReview]]:
    """Writes the labels, and any ground states and model."""
    check_writable(target, image)
    if job.save_model is not None and target not in replaceable:
        check_free(job.save_model, job.overwrite)
    notes, image = [*image.notes, *seeds.notes], image.with_channels(job.channels)
    source, model = SeededImage.of(image, seeds.seeds), job.model
    settings = job.settings.resolved()
    prefers_tiles = can_tile(settings, model) and not job.ground_states
    prefers_tiles &= model is None or settings.has_graph_of(model.settings)
    is_tiled = is_zarr_name(target) and (prefers_tiles or job.needs_tiles(image))
    states_target = ground_states_name(target, tiled=is_tiled) if job.ground_states else None
    if is_tiled:
        options: dict[str, Any] = {"tile_size": job.tile_size, "scheduler": job.scheduler}
        options |= {"digits": digest, "notes": notes, "states_target": states_target}
        options["overwrite"] = target in replaceable or states_target in replaceable
        levels, model, review = yield from tile_steps(source, target, settings, model, **options)
        labels: Any = levels[0]
    else:
        segmented = yield from segment_frames(source, settings, model, keep=job.ground_states)
        labels, model = segmented.labels.reshape(image.shape), segmented.model
        review = segmented.review._replace(notes=notes + segmented.notes)
        stamp = Stamp(digest, review)
        if states_target is not None:
            values = segmented.label_values
            states = np.zeros((*image.shape, len(values)), np.float32)
            for (frame, result), (n, label) in product(
                segmented.results.items(), enumerate(values)
            ):
                states[image.key(frame)][..., n] = result._ground_state_of(label)
            replaces = states_target in replaceable
            write_ground_states(states_target, states, image, stamp, overwrite=replaces)
        write_labels(target, labels, image, stamp, overwrite=target in replaceable)
    if job.save_model is not None and model is not None:
        model = named_after_seeds(with_class_names(model, job.class_names), seeds.names)
        if not is_saved(model, job.save_model):
            save_model(model, job.save_model, overwrite=job.overwrite)
    return labels, review
