import json
from pathlib import Path

import imageio.v3 as iio
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from napari_beltrami import load_model, save_model, segment
from napari_beltrami.core.digests import digest_of
from napari_beltrami.model.model_file import VERSION

DATA = Path(__file__).parents[1] / "compatibility" / "data"
IMAGE, TRUTH = (iio.imread(DATA / f"model_v1_{name}.png") for name in ("image", "truth"))


def fitted(**options):
    return segment(
        IMAGE, TRUTH * (np.arange(72) % 24 == 12)[:, None], channel_axis=-1, **options
    ).model


def labelled(model):
    return segment(IMAGE, channel_axis=-1, model=model).labels


@pytest.fixture
def saved(tmp_path):
    path = tmp_path / "modèle 1.json"
    path.write_bytes((DATA / "model_v1.json").read_bytes())
    return path


def rewrite(path, change):
    document = json.loads(path.read_text())
    change(document["model"])
    path.write_text(json.dumps(document | {"sha256": digest_of(document["model"])}))


@pytest.mark.parametrize("options", [{}, {"smoothness": 3}, {"preset": "paper", "max_iter": 1}])
def test_a_loaded_model_is_the_saved_one(tmp_path, options):
    model = fitted(**options)
    save_model(model, tmp_path / "model.json")
    loaded = load_model(tmp_path / "model.json")
    assert loaded.settings == model.settings
    assert loaded.label_values.tolist() == [3, 7, 200]
    assert np.array_equal(labelled(loaded), labelled(model))


def test_a_model_labels_an_image_it_never_saw(saved):
    assert np.mean(labelled(load_model(saved)) == TRUTH) > 0.8


def test_saving_overwrites_only_on_request(saved):
    before, model = saved.read_bytes(), fitted(smoothness=2)
    with pytest.raises(FileExistsError):
        save_model(model, saved)
    assert saved.read_bytes() == before
    save_model(model, saved, overwrite=True)
    assert load_model(saved).settings.smoothness == 2
    assert list(saved.parent.iterdir()) == [saved]


def test_the_painted_scope_has_no_model_to_save(tmp_path):
    with pytest.raises(ValueError, match="painted"):
        save_model(None, tmp_path / "model.json")


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda text: "", "damaged"),
        (lambda text: text[: len(text) // 2], "damaged.*cut short"),
        (lambda text: text.replace("200", "201"), "damaged.*checksum"),
        (lambda text: text.replace('"version": 1', f'"version": {VERSION + 1}'), "Upgrade"),
        (lambda text: "[" * 100_000, "not a napari-beltrami model"),
        (lambda text: '{"name": "other"}', "not a napari-beltrami model"),
    ],
)
def test_a_spoilt_file_gets_a_clear_message(saved, spoil, message):
    saved.write_text(spoil(saved.read_text()))
    with pytest.raises(ValueError, match=message):
        load_model(saved)


@settings(max_examples=60, deadline=None, derandomize=True, database=None)
@given(data=st.data(), value=st.sampled_from([None, -1, "x", [], [[1]], {}, 1e400, True]))
@pytest.mark.parametrize("version", [1, 2])
def test_any_wrong_entry_is_refused_or_harmless(tmp_path_factory, version, data, value):
    path = tmp_path_factory.getbasetemp() / "wrong.json"
    path.write_bytes((DATA / f"model_v{version}.json").read_bytes())

    def change(node):
        key = data.draw(st.sampled_from(sorted(node)))
        if isinstance(node[key], dict) and node[key] and data.draw(st.integers(0, 5)):
            change(node[key])
        else:
            node[key] = value

    rewrite(path, change)
    try:
        assert load_model(path).label_values.tolist() == [3, 7, 200]
    except ValueError as error:
        assert "damaged" in str(error)


@pytest.mark.parametrize(
    ("shape", "channel_axis", "message"),
    [((9, 9), None, "3 channels.*has 1"), ((9, 9, 9, 3), -1, "2 spatial dimensions.*has 3")],
)
def test_a_mismatched_image_is_told_what_differs(saved, shape, channel_axis, message):
    with pytest.raises(ValueError, match=message):
        segment(np.zeros(shape), channel_axis=channel_axis, model=load_model(saved))


def test_each_version_is_saved_as_it_was_loaded(saved):
    for name in ("model_v1.json", "model_v2.json"):
        save_model(load_model(DATA / name), saved, overwrite=True)
        assert json.loads(saved.read_text()) == json.loads((DATA / name).read_text())


@pytest.mark.parametrize("entry", ["intensities", "examples", "example_classes", "sample"])
def test_packed_numbers_of_another_length_are_refused(saved, entry):
    saved.write_bytes((DATA / "model_v2.json").read_bytes())
    rewrite(saved, lambda model: model["teaching"].update({entry: model["teaching"][entry][8:]}))
    with pytest.raises(ValueError, match="damaged"):
        load_model(saved)
