"""From labels to numbered objects and their table."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from ..core.image import Image
from ..core.progress import Steps, within
from .numbering import already_numbered, number_objects
from .tables import Columns, object_columns


@dataclass(frozen=True, eq=False)
class Objects:
    """The result of `measure_objects`.

    Attributes
    ----------
    labels : array of int32
        Each pixel's object, numbered from 1 through all classes and frames. A Dask array if large.
    table : dict of arrays
        The columns of the command's table of objects, ready for ``pandas.DataFrame``.
    count : int
        The number of objects.
    """

    labels: Any = field(repr=False)
    table: Columns = field(repr=False)
    count: int


def count_objects(
    image: Image,
    used: Image,
    labels: Any,
    classes: Sequence[int],
    min_size: int,
    names: Mapping[int, str],
    known: Any = None,
) -> Steps[Objects]:
    """The channels that were `used` to segment show the seams. All of the `image` are measured.

    Objects that are `known` from a file are only measured, so that the table keeps their numbers.
    """
    if known is None:
        numbered = yield from within(number_objects(used, labels, classes, min_size), 0, 0.85)
    else:
        numbered = yield from within(already_numbered(known, labels), 0, 0.85, "Reading")
    table = yield from within(object_columns(image, numbered, names), 0.85, 1)
    return Objects(numbered.objects, table, len(numbered.labels))
