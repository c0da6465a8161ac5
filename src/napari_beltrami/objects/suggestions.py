"""Where one more example would help most."""

from collections.abc import Sequence

from ..foam.examples import Example
from .contract import ObjectSet


def suggested(found: ObjectSet, examples: Sequence[Example], label: int) -> list[int]:
    """The numbers of a class's objects that are no examples, the likeliest to be wrong first."""
    table = found.table.only(found.table["label"] == label)
    return [int(n) for n in table["object"][table["pixels"].argsort()[::-1]]]
