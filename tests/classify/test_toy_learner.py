"""One module and one line in the registry make a learner that works everywhere."""

import json

import imageio.v3 as iio
import numpy as np
import pytest
from toy_learner import APART, ToyLearner
from twins import IMAGE, SEEDS, SHAPE, SINGLE, TWINS, has_only_twins, toy  # noqa: F401

from napari_beltrami import fit_model, load_model, save_model, segment, segment_tiled
from napari_beltrami.classify.contract import Needs
from napari_beltrami.classify.registry import LEARNERS
from napari_beltrami.core.digests import digest_of
from napari_beltrami.core.layout import Layout
from napari_beltrami.model.model_file import model_text, parse_model
from napari_beltrami.model.settings import Settings
from napari_beltrami.segmentation.footprint import estimate_bytes
from napari_beltrami.segmentation.learners import describe_learners
from napari_beltrami.tiles.tiling import Tiling
from napari_beltrami.training import fitting

pytestmark = pytest.mark.usefixtures("toy")


@pytest.fixture
def model():
    return segment(IMAGE, SEEDS, toy=True).model


def test_it_is_off_until_it_is_named():
    assert (segment(IMAGE, SEEDS).labels[SINGLE] == 2).mean() > 0.9
    assert "toy" not in Settings().stored()
    settings = Settings(toy="true")
    assert settings == Settings(**settings.stored()) == Settings(toy=1) != Settings()
    assert settings.quick() == settings
    assert describe_learners(settings)[1:] == [ToyLearner.description]
    with pytest.raises(ValueError, match="toy is 'maybe'"):
        Settings(toy="maybe")


def test_it_changes_the_labels_of_a_whole_image_and_gives_its_map():
    result = segment(IMAGE, SEEDS, toy=True)
    assert has_only_twins(result.labels)
    assert result.probabilities[1][SINGLE].max() < 0.1
    assert result._frame.maps.keys() == {"twins"}
    assert result._frame.maps["twins"].shape == (1, *SHAPE)
    assert result._frame.maps["twins"][0][TWINS].mean() > 0.8


def test_it_runs_in_the_painted_scope():
    result = segment(IMAGE, np.maximum(SEEDS, 2 * TWINS), scope="painted", toy=True)
    assert has_only_twins(result.labels)
    assert "twins" in result._frame.maps


def test_its_needs_shape_the_tiles_and_the_estimate():
    layout = Layout.of(IMAGE, None, None)
    plain, own = (Tiling.whole(layout, Settings(toy=on)) for on in (False, True))
    assert plain.halo[1] < APART < own.halo[1]
    assert own.alignment == (plain.alignment[0], 3 * plain.alignment[1])
    plain, own = (estimate_bytes(SHAPE, 1, 2, Settings(toy=on)) for on in (False, True))
    assert own - plain == 48 * IMAGE.size


@pytest.mark.parametrize("at_once_bytes", [0, 10**9], ids=["gathered", "held"])
def test_it_is_fitted_and_applied_in_tiles(tmp_path, monkeypatch, at_once_bytes):
    monkeypatch.setattr(fitting, "AT_ONCE_BYTES", at_once_bytes)
    tiled = segment_tiled(IMAGE, SEEDS, out=tmp_path / "a.zarr", tile_size=144, toy=True)
    assert has_only_twins(tiled.labels)


def test_without_its_halo_tiles_would_lose_a_twin(model, tmp_path, monkeypatch):
    monkeypatch.setattr(ToyLearner, "needs", lambda *_: Needs())
    tiled = segment_tiled(IMAGE, model=model, out=tmp_path / "a.zarr", tile_size=144)
    assert not has_only_twins(tiled.labels)


def test_a_saved_model_gives_the_same_labels(model, tmp_path):
    save_model(model, tmp_path / "model.json")
    assert json.loads((tmp_path / "model.json").read_text())["version"] == 3
    loaded = load_model(tmp_path / "model.json")
    labels = segment(IMAGE[:, ::-1], model=loaded).labels
    assert has_only_twins(labels[:, ::-1])
    np.testing.assert_array_equal(labels, segment(IMAGE[:, ::-1], model=model).labels)
    assert model_text(loaded) == model_text(model)


def test_a_model_can_do_without_it_but_not_gain_it_unfitted(model):
    plain = segment(IMAGE, model=model, toy=False).model
    assert json.loads(model_text(plain))["model"]["stages"] == []
    with pytest.raises(ValueError, match="fitted without the toy learner"):
        segment(IMAGE, model=plain, toy=True)
    further = fit_model([IMAGE], [SEEDS], start=plain, toy=True)
    assert has_only_twins(segment(IMAGE, model=further).labels)


def test_it_follows_the_pretrained_features(weights):
    both = segment(IMAGE[:, :170], SEEDS[:, :170], pretrained=True, toy=True).model
    assert both.settings.quick() == both.settings.changed(pretrained=False)
    loaded = parse_model(model_text(both), "both")
    assert list(loaded.stages) == ["filters", "pretrained", "toy"]
    assert model_text(loaded) == model_text(both)


@pytest.mark.usefixtures("here")
def test_the_commands_take_its_name(run, fit):
    iio.imwrite("a.tif", IMAGE)
    iio.imwrite("seeds.tif", SEEDS)
    run("a.tif --seeds seeds.tif --set toy=true -o direct.tif")
    fit("a.tif --seeds seeds.tif --set toy=1 -o model.json")
    run("a.tif --model model.json -o saved.tif")
    assert has_only_twins(iio.imread("direct.tif"))
    assert has_only_twins(iio.imread("saved.tif"))


def test_a_release_without_it_names_it(model, monkeypatch):
    text = model_text(model)
    monkeypatch.setattr("napari_beltrami.classify.registry.LEARNERS", LEARNERS[:-1])
    with pytest.raises(ValueError, match=r"needs the learner 'toy'.*Upgrade"):
        parse_model(text, "model")


def test_a_wrong_entry_of_its_stage_is_refused(model):
    text = model_text(model)
    stage = ["stages", 0]
    array = [*stage, "arrays", "sureness"]
    places = [stage[:1], stage, [*stage, "arrays"], array]
    places += [[*array, key] for key in ("type", "shape", "data")]
    for *path, last in places:
        for value in (None, -1, "object", "AAAA", [], [-1], [10**30], {}, True):
            document = json.loads(text)
            node = document["model"]
            for key in path:
                node = node[key]
            node[last] = value
            document["sha256"] = digest_of(document["model"])
            with pytest.raises(ValueError, match="damaged"):
                parse_model(json.dumps(document).encode(), "model")
