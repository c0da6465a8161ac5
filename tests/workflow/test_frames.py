import numpy as np
import pytest
from gallery import blobs, two_balls

from napari_beltrami.core.image import Image
from napari_beltrami.core.progress import finish
from napari_beltrami.model.settings import Settings
from napari_beltrami.segmentation.seeded_image import SeededImage
from napari_beltrami.training import fitting
from napari_beltrami.workflow.frames import segment_frames

PHANTOMS = [two_balls(shift=shift) for shift in np.linspace(0, 0.4, 7)]
IMAGE = Image.of(np.array([phantom.image for phantom in PHANTOMS]), "TYX")
SEEDS = np.array([phantom.seeds * (t == 1) for t, phantom in enumerate(PHANTOMS)])


def run(source, **settings):
    return finish(segment_frames(source, Settings(**settings), None, keep=False))


@pytest.mark.parametrize("settings", [{}, {"partners": 0, "max_iter": 2}], ids=str)
@pytest.mark.parametrize("at_once_bytes", [0, 10**9])
@pytest.mark.parametrize(
    ("intensities", "frames"), [("absolute", [0, 1, 2, 4, 6]), ("relative", [1])]
)
def test_a_long_series_is_fitted_on_its_painted_frames_and_unless_it_adapts_on_spaced_ones(
    monkeypatch, at_once_bytes, settings, intensities, frames
):
    monkeypatch.setattr(fitting, "_SPACED_PIXELS", 0)
    monkeypatch.setattr(fitting, "AT_ONCE_BYTES", at_once_bytes)
    series = run(source := SeededImage(IMAGE, SEEDS), intensities=intensities, **settings)
    assert list(source.kept) == (frames if at_once_bytes else [])
    assert (
        min(p.agreement(labels) for p, labels in zip(PHANTOMS, series.labels, strict=True)) > 0.97
    )
    assert series.model.settings == Settings(intensities=intensities, **settings).resolved()


def test_a_label_that_one_frame_lacks_is_no_news():
    data = IMAGE.data.copy()
    data[3] = 50
    series = run(SeededImage(Image.of(data, "TYX"), SEEDS))
    assert (series.labels[3] == 1).all()
    assert [note for note in series.notes if note.kind == "empty_label"] == []


def test_an_error_names_its_frame_and_keeps_its_kind():
    seeds = SEEDS.copy()
    seeds[5, 0, :3] = 1, 2, 3
    with pytest.raises(ValueError, match="Frame 5: 3 labels are painted") as raised:
        run(SeededImage(IMAGE, seeds), scope="painted", n_components=2)
    assert raised.value.args[0].kind == "too_few_components"


def test_every_preview_has_the_shape_of_its_part_of_the_time_series():
    frames = np.array([blobs((32, 48)).image] * 3)
    steps = segment_frames(
        SeededImage(Image.of(frames, "TYX")), Settings(n_components=2), None, keep=False
    )
    shapes = {(s.labels.shape, frames[s.where].shape) for s in steps if s.labels is not None}
    assert shapes == {(frames.shape,) * 2, (frames[:1].shape,) * 2}


def test_the_frame_that_is_wanted_comes_next():
    frames, wanted, order = np.array([blobs((32, 48)).image] * 6), [2], []
    source = SeededImage(Image.of(frames, "TYX"))
    for step in segment_frames(
        source, Settings(n_components=2), None, keep=False, wanted=lambda: wanted[0]
    ):
        if step.where:
            order.append(step.where[0].start)
            wanted[0] = 5
    assert order == [2, 5, 4, 3, 1]
