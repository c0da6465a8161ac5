from threading import Event
from types import SimpleNamespace

import numpy as np
import pytest

from napari_beltrami.batch.job import Job
from napari_beltrami.batch.runs import _process_all
from napari_beltrami.batch.task import BatchSummary, Task
from napari_beltrami.core.progress import Progress
from napari_beltrami.core.runtime import THREADS_VARIABLE
from napari_beltrami.workflow.recipe import Recipe


class StandIn(Task):
    """Its work gets halfway, falls back, and waits for the gate."""

    def __init__(self, kind, gate):
        item = SimpleNamespace(name=kind, title=kind, about=lambda note: (kind, note))
        super().__init__(Job(recipe=Recipe()), item, None, None)
        self.gate = gate

    def open(self):
        yield Progress("Reading", 0)
        if self.item.name == "broken":
            raise ValueError("It cannot be read.")
        return SimpleNamespace(done=True, is_small=self.item.name == "small")

    def label(self, opened, segment=None):
        yield Progress("", 0.5)
        if opened.is_small:
            yield Progress("", 0.25)
            self.gate.wait(10)
        self.record = True


def test_progress_counts_the_images_under_way_and_never_falls(monkeypatch):
    monkeypatch.setenv(THREADS_VARIABLE, "2")
    gate = Event()
    tasks = [StandIn(kind, gate) for kind in ("small", "broken", "small", "large", "small")]
    fractions = []
    for step in _process_all(tasks, BatchSummary()):
        fractions.append(step.fraction)
        if step.fraction == pytest.approx((0.5 + 1 + 0.5) / 5):
            gate.set()
    assert gate.is_set()
    assert np.diff(fractions).min() >= 0
    assert 3.5 / 5 in np.round(fractions, 9) and fractions[-1] == 1
