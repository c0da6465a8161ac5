"""The images of a batch, each with its name and the place for its labels."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from ..core.notes import Note
from ..io.output.spreadsheet import Row
from .discovery import Entry
from .naming import label_names, relative_names, with_series


@dataclass(frozen=True)
class Item:
    """One image. `choices` are the paths that its labels may have: that for tiles comes last."""

    entry: Entry
    name: str
    choices: tuple[Path, ...]

    @property
    def is_one_of_several(self) -> bool:
        return bool(self.entry.is_numbered or self.entry.series_name)

    @property
    def title(self) -> str:
        if not self.is_one_of_several:
            return self.name
        return f"{self.name}, series {self.entry.series} {self.entry.series_name}".rstrip()

    def place(self, *, with_series: bool = True) -> Row:
        """The cells that name it in a table."""
        place: Row = {"file": self.name}
        if with_series and self.entry.series is not None:
            place |= {"series": self.entry.series, "series_name": self.entry.series_name}
        return place

    def about(self, note: Note) -> tuple[Path, Note]:
        place = f"Series {self.entry.series}"
        return self.entry.path, note.at(place) if self.is_one_of_several else note


def into_folder(entries: Sequence[Entry], folder: Path) -> list[Item]:
    if folder.exists() and not folder.is_dir():
        raise ValueError(f"{folder} is a file. For several images, give a folder as the output.")
    relative = iter(relative_names([entry.path for entry in entries if entry.has_file]))
    names = [next(relative) if entry.has_file else entry.path for entry in entries]
    distinct = [
        with_series(name, entry.series or 0) if entry.is_numbered else name
        for entry, name in zip(entries, names, strict=True)
    ]
    return [
        Item(entry, name.as_posix(), (folder / f"{base}.tif", folder / f"{base}.ome.zarr"))
        for entry, name, base in zip(entries, names, label_names(distinct), strict=True)
    ]
