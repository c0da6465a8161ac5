"""What a batch found in one image, for the tables and the report."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field

from ..core.notes import ImageReview
from ..io.output.spreadsheet import Row
from ..objects.counting import Objects
from ..objects.tables import Columns
from .thumbnails import Thumbnail


@dataclass(eq=False)
class ImageRecord:
    title: str
    review: ImageReview  # of a failure, its cause
    failed: bool = False
    place: Row = field(default_factory=dict)  # the cells that name the image
    rows: list[Row] = field(default_factory=list)  # one for each frame and label
    objects: Columns = field(default_factory=dict)
    thumbnail: Thumbnail | None = None

    def add_rows(
        self,
        rows: list[Row],
        names: Mapping[int, str],
        classes: Sequence[int],
        objects: Objects | None,
    ) -> None:
        """The `classes` that were split get their counts."""
        counts = Counter[tuple[object, object]]()
        if objects is not None:
            counts.update(
                zip(*(objects.table[n].tolist() for n in ("frame", "label")), strict=True)
            )
        notes = " ".join(note.cause for note in self.review.notes)
        for row in rows:
            label = int(row["label"])
            count = counts[row["frame"], label] if label in classes else ""
            more: Row = {"class": names.get(label, ""), "objects": count, "notes": notes}
            self.rows.append(row | self.place | more)

    def object_rows(self) -> Iterator[Row]:
        for cells in zip(*(column.tolist() for column in self.objects.values()), strict=True):
            yield self.place | dict(zip(self.objects, cells, strict=True))
