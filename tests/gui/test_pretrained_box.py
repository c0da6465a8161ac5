"""The tick box for pretrained features."""

import threading

import imageio.v3 as iio
from gallery import iou, stripes_and_checks

from napari_beltrami import segment
from napari_beltrami.classify.pretrained import token_gathering
from napari_beltrami.core.progress import Progress
from napari_beltrami.features.dinov2 import weights as module
from napari_beltrami.project.storage.project_file import open_project

FIRST, SECOND = stripes_and_checks(), stripes_and_checks(1)


def test_the_default_result_shows_while_the_tokens_are_found(bench, weights, monkeypatch):
    real, go_on = token_gathering.find_tokens, threading.Event()

    def held(*arguments):
        while not go_on.wait(0.01):
            yield Progress("", 0)
        return (yield from real(*arguments))

    monkeypatch.setattr(token_gathering, "find_tokens", held)
    plain = segment(FIRST.image, FIRST.seeds).labels
    bench.open(FIRST)
    assert not bench.form.pretrained.value
    bench.form.pretrained.native.click()
    bench.press_run()
    try:
        bench.wait_for(lambda: bench.labels and (bench.labels.data == plain).all())
    finally:
        go_on.set()
    bench.wait()
    assert (bench.labels.data == segment(FIRST.image, FIRST.seeds, pretrained=True).labels).all()
    bench.form.pretrained.native.click()
    assert (bench.run().data == plain).all()


def test_a_failure_names_the_remedy_and_keeps_the_strokes(bench, monkeypatch):
    monkeypatch.setattr(module, "find_spec", lambda name: None)
    _, seeds = bench.open(FIRST)
    bench.form.pretrained.value = True
    assert "untick “Pretrained”" in bench.refusal()
    assert (seeds.data == stripes_and_checks().seeds).all() and bench.labels is None


def test_a_project_keeps_the_tick_and_labels_its_other_images(bench, weights, press, tmp_path):
    bench.open(FIRST)
    bench.form.pretrained.value = True
    bench.run()
    iio.imwrite(tmp_path / "second.tif", SECOND.image)
    bench.add(tmp_path / "second.tif")
    bench.show(1)
    assert iou(bench.labels.data == 2, SECOND.truth) > 0.8
    press(bench.widget.projects.save, tmp_path / "work.beltrami")
    project = open_project(tmp_path / "work.beltrami")
    assert project.settings.pretrained and "pretrained" in project.fitted.model.stages
