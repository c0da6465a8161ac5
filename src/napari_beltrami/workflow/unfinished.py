"""The finished tiles of an image, kept in a hidden folder so that an interrupted run goes on."""

import json
import uuid
import zlib
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import asdict
from pathlib import Path
from typing import Any, NamedTuple

from ..io.output.atomic import remove
from ..io.output.retrying import patiently
from ..model.model import Model
from ..model.model_file import read_model, save_model
from ..segmentation.findings import FrameFindings

_SETS = "painted", "used", "empty"


class FinishedTile(NamedTuple):
    digest: str  # of all that the tile's labels depend on
    findings: FrameFindings
    mass: float  # of its ground states


class UnfinishedTiles:
    """A tile is listed only after it is written. Only the run that came last may write."""

    def __init__(self, target: Path) -> None:
        name = target.name.encode(errors="backslashreplace")
        self.folder = target.with_name(f".beltrami-{zlib.crc32(name):08x}.unfinished")
        self._target = target
        self._token = uuid.uuid4().hex
        self.labels = self.folder / "labels"
        self.maps = self.folder / "maps"
        self._journal = self.folder / "tiles.jsonl"
        self._owner = self.folder / "owner"

    @contextmanager
    def claimed(self) -> Iterator[None]:
        self.folder.mkdir(exist_ok=True)
        self._owner.write_text(self._token)
        try:
            yield
        finally:
            if self._is_owner() and not self._journal.exists():
                remove(self.folder)

    def _is_owner(self) -> bool:
        with suppress(OSError):
            return self._owner.read_text() == self._token
        return False

    def check_owner(self) -> None:
        if not self._is_owner():
            raise FileExistsError(f"Another run has begun to write {self._target}. Let it finish.")

    def model(self, digest: str) -> Model | None:
        """The one that was fitted for the same stamp."""
        with suppress(OSError, ValueError):
            return read_model(self.folder / f"model-{digest}.json") if digest else None
        return None

    def keep_model(self, model: Model, digest: str) -> None:
        if digest:
            save_model(model, self.folder / f"model-{digest}.json", overwrite=True)

    def resume(self, plan: str) -> dict[int, FinishedTile]:
        """The tiles that were finished under this plan. Those of any other are discarded."""
        finished = {}
        marker = self.folder / f"plan-{plan}"
        if not (marker.exists() and self.labels.exists() and self._journal.exists()):
            for path in (*self.folder.glob("plan-*"), self._journal, self.labels, self.maps):
                remove(path)
            marker.touch()
            return {}
        for line in self._journal.read_text(errors="replace").splitlines():
            with suppress(ValueError, TypeError, KeyError):  # a line that was cut short
                number, digest, fields, mass = json.loads(line)
                findings = FrameFindings(
                    **fields | {name: frozenset(fields[name]) for name in _SETS}
                )
                finished[number] = FinishedTile(digest, findings, mass)
        return finished

    def add(self, number: int, tile: FinishedTile) -> None:
        fields: dict[str, Any] = asdict(tile.findings)
        fields |= {name: sorted(fields[name]) for name in _SETS}
        with patiently(self._journal.open, "a") as journal:
            journal.write("\n" + json.dumps([number, tile.digest, fields, tile.mass]))

    def hand_over(self, destination: Path) -> None:
        """Move the labels out. If that is refused, the tiles stay listed for the next run."""
        self.check_owner()
        try:
            patiently(self.labels.rename, destination)
        except OSError as error:
            raise type(error)(
                f"{self._target} cannot be written: {error.strerror}. Another program may be "
                "reading its folder. The tiles are kept, so run again to finish."
            ) from error
        with suppress(OSError):  # the labels matter more than a hidden folder that stays
            patiently(self._journal.unlink)
