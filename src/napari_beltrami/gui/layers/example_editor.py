"""Changing an open image's examples, with undo. It works whether or not the dock is open."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, NamedTuple

from ...foam.examples import Example
from ...project.correcting import examples_of_edited, laid_over
from ...project.grid import Grid
from ...project.kept_examples import KeptExamples
from ...project.rle import RunLengths

if TYPE_CHECKING:
    from .open_image import OpenImage


class _State(NamedTuple):
    examples: KeptExamples
    objects: Mapping[int, RunLengths]


class ExampleEditor:
    def __init__(self, opened: "OpenImage") -> None:
        self._opened = opened
        self._earlier: list[_State] = []
        self._later: list[_State] = []

    @property
    def can_undo(self) -> bool:
        return bool(self._earlier)

    def read_brushwork(self) -> None:
        for label, output in self._opened.outputs.objects.items():
            if examples := output.read_brushwork():
                self.add(examples, label, output.grid)

    def add(self, examples: Sequence[Example], label: int, grid: Grid) -> None:
        kept, objects = self._state
        earlier = list(kept.on(grid))
        edited = objects.get(label)
        run = self._opened.last_run
        if edited is not None and run and edited.shape == grid.array_shape == run.labels.shape:
            in_class = self._opened.result_labels() == label
            earlier = laid_over(earlier, examples_of_edited(edited, in_class, label))
            objects = {own: runs for own, runs in objects.items() if own != label}
        later = [replace(example, label=label) for example in examples]
        self._change(_State(kept.replaced(grid, laid_over(earlier, later)), objects))

    def forget(self, example: Example, grid: Grid) -> None:
        kept, objects = self._state
        others = (other for other in kept.on(grid) if other is not example)
        self._change(_State(kept.replaced(grid, others), objects))

    def forget_class(self, label: int) -> None:
        kept, objects = self._state
        others = {own: runs for own, runs in objects.items() if own != label}
        self._change(_State(kept.without(label), others))

    def erase_class(self, label: int) -> None:
        """For good, since the class is gone."""
        self.forget_class(label)
        self._earlier.clear()
        self._later.clear()

    def undo(self) -> None:
        self._step(self._earlier, self._later)

    def redo(self) -> None:
        self._step(self._later, self._earlier)

    @property
    def _state(self) -> _State:
        return _State(self._opened.stored.examples, self._opened.stored.objects)

    def _change(self, state: _State) -> None:
        if state != self._state:
            self._earlier.append(self._state)
            self._later.clear()
            self._put(state)

    def _step(self, source: list[_State], target: list[_State]) -> None:
        self.read_brushwork()
        if source:
            target.append(self._state)
            self._put(source.pop())
            for output in self._opened.outputs.objects.values():
                output.nudge()

    def _put(self, state: _State) -> None:
        opened = self._opened
        opened.stored = replace(opened.stored, examples=state.examples, objects=state.objects)
        opened.before_deleting = None
