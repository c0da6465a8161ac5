"""What a running segmentation reports."""

from collections.abc import Callable, Generator
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any, TypeVar, cast

from numpy.typing import NDArray

Result = TypeVar("Result")
Report = TypeVar("Report")
Step = TypeVar("Step")


@dataclass(frozen=True, eq=False)
class Progress:
    """`fraction` is of the whole run."""

    stage: str
    fraction: float
    make_labels: Callable[[], NDArray[Any]] | None = None

    @cached_property
    def labels(self) -> NDArray[Any] | None:
        """An intermediate result, when there is one. It costs nothing until asked for."""
        return self.make_labels() if self.make_labels else None


def relayed(
    steps: Generator[Step, None, Result], convert: Callable[[Step], Report]
) -> Generator[Report, None, Result]:
    while True:
        try:
            step = next(steps)
        except StopIteration as stop:
            return cast(Result, stop.value)
        yield convert(step)


def within(
    steps: Generator[float, None, Result], start: float, end: float
) -> Generator[float, None, Result]:
    """Map a computation's own fraction onto the span from `start` to `end`."""
    return relayed(steps, lambda fraction: float(start + fraction * (end - start)))


def as_stage(
    steps: Generator[float, None, Result], stage: str, start: float, end: float
) -> Generator[Progress, None, Result]:
    yield Progress(stage, start)
    return (yield from relayed(within(steps, start, end), partial(Progress, stage)))
