"""With several painted images, a stroke shows by a draft before its model is finished."""

import threading

import numpy as np
import pytest
from fields import PLACES, iou, noisy, spot, strokes, write_plate

from napari_beltrami import fit_model, segment
from napari_beltrami.core.progress import Progress, finish, relayed
from napari_beltrami.gui.running import request as requests
from napari_beltrami.gui.running import stand_ins, worker
from napari_beltrami.gui.running.kept_work import KeptWork
from napari_beltrami.gui.running.viewport import Viewport
from napari_beltrami.model.model_file import model_content
from napari_beltrami.project.training_images import TrainingImages

# The second image has two dim spots, which the strokes at first leave to the background.
DIM = (20, 20), (20, 44)
IMAGES = noisy(spot(*PLACES[0])), noisy(spot(*PLACES[1]) + 0.25 * sum(spot(*at) for at in DIM), 1)


@pytest.fixture
def painted(bench, monkeypatch):
    monkeypatch.setattr(stand_ins, "REST_SECONDS", 0)
    monkeypatch.setattr(worker, "PREVIEW_SECONDS", 1e9)
    for n, image in enumerate(IMAGES):
        bench.viewer.add_image(image, name=f"field {n}")
        bench.viewer.add_labels(strokes(*PLACES[n]))
    bench.run()
    return bench


def drafts(bench, monkeypatch, kept=None):
    """The labels that a run shows before it begins to fit its model."""
    _, request = bench.controller.request(insist=True)
    shown = []
    with monkeypatch.context() as patch, pytest.raises(ZeroDivisionError):
        patch.setattr(TrainingImages, "fit_classes", lambda *_, **__: 1 / 0)
        finish(relayed(worker.solve(request, Viewport(), kept or KeptWork()), shown.append))
    return [step.labels for step in shown if step.make_labels]


@pytest.mark.parametrize("is_reopened", [False, True])
@pytest.mark.parametrize("label", [2, 3])
def test_the_draft_has_learned_from_the_stroke(painted, monkeypatch, label, is_reopened):
    assert iou(painted.labels.data == 2, spot(*PLACES[1])) > 0.9
    if is_reopened:
        requests._parts.clear()
    painted.seeds.data = strokes(*PLACES[1]) + np.uint8(label) * spot(*DIM[0], 6)
    (draft,) = drafts(painted, monkeypatch)
    assert (draft[0][spot(*DIM[1], 6)] == label).all()
    assert np.mean(draft[0] == painted.run().data) > 0.97


def test_a_draft_changes_only_what_the_stroke_has_changed(painted, monkeypatch):
    kept = KeptWork()
    painted.seeds.data = seeds = strokes(*PLACES[1]) + spot(60, 4, 2)
    finish(worker.solve(painted.controller.request(insist=True)[1], Viewport(), kept))
    kept.draft.finished[0, 30:34, :4] = 2  # as if the finished model knew better there
    painted.seeds.data = seeds + np.uint8(2) * spot(*DIM[0], 6)
    (draft,) = drafts(painted, monkeypatch, kept)
    assert (draft[0, 30:34, :4] == 2).all()
    assert (draft[0][spot(*DIM[1], 6)] == 2).all()
    painted.seeds.data = seeds + np.uint8(3) * spot(*DIM[0], 6)
    (draft,) = drafts(painted, monkeypatch, kept)
    assert (draft[0, 30:34, :4] == 1).all()


def test_there_is_none_while_the_model_holds(painted, monkeypatch):
    assert not drafts(painted, monkeypatch)


def test_there_is_none_while_the_model_holds_without_a_missing_image(bench, tmp_path, monkeypatch):
    bench.add(*(paths := write_plate(tmp_path)))
    for n in range(3):
        bench.widget.images.box.setCurrentIndex(n)
        bench.seeds.data = strokes(*PLACES[n])
    paths[0].unlink()
    bench.run()
    assert "missing" in bench.status.text
    assert not drafts(bench, monkeypatch)


def test_the_draft_forgets_a_deleted_class(painted, monkeypatch):
    first = next(iter(painted.widget.sync.open_images.values())).seeds
    first.data = strokes(*PLACES[0]) + np.uint8(3) * spot(44, 44, 6)
    assert 3 in painted.run().data
    first.data = strokes(*PLACES[0])
    (draft,) = drafts(painted, monkeypatch)
    assert np.unique(draft).tolist() == [1, 2]


def test_only_the_finished_model_and_its_labels_stay(painted):
    seeds = [strokes(*PLACES[0]), strokes(*PLACES[1]) + np.uint8(2) * spot(*DIM[0], 6)]
    painted.seeds.data = seeds[1]
    labels = painted.run().data
    model = fit_model(IMAGES, seeds, spacing=(1, 1))
    found, expected = map(model_content, (painted.project.fitted.model, model))
    expected["teaching"]["unit"] = "pixel"  # as a layer states it
    assert found == expected
    np.testing.assert_array_equal(labels, segment(IMAGES[1], seeds[1], model=model).labels)
    assert not painted.controller.shows_preview


@pytest.fixture
def hold(monkeypatch):
    """Run, and wait at the draft until the event that this returns is set."""
    go_on = threading.Event()

    def rest():
        while not go_on.wait(0.005):
            yield Progress("Fitting", 0)

    def start(bench):
        monkeypatch.setattr(worker, "rest", rest)
        bench.press_run()
        bench.wait_for(lambda: bench.controller.shows_preview)
        return go_on

    yield start
    go_on.set()


@pytest.mark.parametrize("end", ["cancel", "failure", "refusal"])
def test_a_draft_is_not_exported_and_does_not_stay(painted, hold, monkeypatch, end):
    before, fitted = painted.labels.data.copy(), painted.project.fitted
    painted.seeds.data = strokes(*PLACES[1]) + np.uint8(3) * spot(*DIM[0], 6)
    go_on = hold(painted)
    assert 3 in painted.labels.data
    painted.widget.exports.export_labels()
    assert "Nothing was exported" in painted.status.text
    painted.labels.paint((60, 60), 9)
    edited = painted.labels.data == 9
    if end == "cancel":
        painted.controller.bar.cancel()
    elif end == "failure":
        monkeypatch.setattr(TrainingImages, "fit_classes", lambda *_, **__: int("no model"))
        go_on.set()
    else:  # the image is shown again, and no run can start
        painted.seeds.translate = 5, 5
        painted.widget.sync.show(painted.opened.key)
    painted.wait()
    np.testing.assert_array_equal(painted.labels.data, np.where(edited, 9, before))
    assert painted.project.fitted is fitted
    assert not painted.controller.shows_preview


def test_edits_on_the_draft_of_a_first_result_wait_for_that_result(painted, hold):
    painted.viewer.add_image(IMAGES[1], name="third")
    painted.viewer.add_labels(strokes(*PLACES[1]))
    layers = list(painted.viewer.layers)
    go_on = hold(painted)
    painted.labels.paint((60, 60), 9)
    edited = painted.labels.data == 9
    painted.controller.bar.cancel()
    painted.wait()
    assert list(painted.viewer.layers) == layers
    assert painted.opened.stored.edits.labels == {9}
    go_on.set()
    np.testing.assert_array_equal(painted.run().data == 9, edited)


def test_undoing_an_edit_does_not_bring_back_the_draft(painted, hold):
    before = painted.labels.data.copy()
    painted.seeds.data = strokes(*PLACES[1]) + np.uint8(3) * spot(*DIM[0], 6)
    hold(painted)
    labels = painted.labels
    assert labels.data[DIM[1]] == 3
    labels.paint(DIM[1], 8)
    edited = labels.data == 8
    labels.paint(DIM[1], 9)
    painted.controller.bar.cancel()
    for step, label in (("undo", 8), ("undo", 0), ("redo", 8), ("undo", 0)):
        getattr(labels, step)()
        painted.wait()
        np.testing.assert_array_equal(labels.data, np.where(edited & (label > 0), label, before))
    assert painted.opened.stored.edits is None
