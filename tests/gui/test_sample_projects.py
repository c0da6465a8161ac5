"""Each sample opens as a small project, and none of that ends up in the user's own."""

import numpy as np
import pytest
import tifffile
from fields import noisy, spot, strokes, write_plate
from napari.layers._source import layer_source
from npe2 import PluginManager

from napari_beltrami import fit_model, save_model
from napari_beltrami.gui import samples
from napari_beltrami.gui.panels.steps.tracks import TracksControl
from napari_beltrami.gui.samples import generated
from napari_beltrami.gui.samples.projects import PROJECTS
from napari_beltrami.model.settings import Settings
from napari_beltrami.objects.cells.step import Cells
from napari_beltrami.objects.contract import OBJECTS, SPOTS
from napari_beltrami.project.project import Loaded, Project
from napari_beltrami.project.storage.project_file import open_project


def open_sample(bench, key):
    PluginManager.instance().discover()
    layers = bench.viewer.open_sample("napari-beltrami", key)
    bench.wait()
    return layers


def names(bench):
    return [row.name for row in bench.widget.classes.table.rows]


def tab(bench):
    return bench.widget.tabs.titles[bench.widget.tabs.bar.currentIndex()]


def test_every_sample_has_a_project():
    (manager := PluginManager.instance()).discover()
    offered = manager.get_manifest("napari-beltrami").contributions.sample_data
    assert {sample.key for sample in offered} == set(PROJECTS)


@pytest.mark.parametrize("key", ["tissue", "cell", "coffee", "nuclei"])
def test_a_sample_opens_with_named_classes_its_result_and_its_line(bench, key):
    open_sample(bench, key)
    sample = PROJECTS[key]
    assert names(bench) == ["background", *sample.names]
    assert bench.opened.last_run.label_values == list(range(1, len(sample.names) + 2))
    assert (bench.project.settings, bench.project.split) == (sample.settings, sample.split)
    assert bench.inspector.ground_state_shown == sample.ground_state
    assert (tab(bench), bench.widget.samples.line.value) == (sample.tab, sample.line)
    assert not bench.status.is_problem
    assert not bench.widget.sync.has_work


def test_the_assay_gives_the_answer_that_was_generated(bench):
    open_sample(bench, "assay")
    sets = bench.widget.objects.counter.counted.sets
    table = sets[OBJECTS].table
    assert len(table) == generated.N_CELLS
    assert list(table["kind"]).count("positive") == generated.N_POSITIVE
    assert len(sets[SPOTS].table) == generated.N_POSITIVE * generated.FOCI_A_CELL
    assert bench.project.unused == {"foci"}
    assert not bench.widget.sync.has_work  # the spots' threshold is not the user's


def test_the_movie_gives_the_tracks_that_were_generated(bench):
    open_sample(bench, "movie")
    n_tracks = generated.N_NUCLEI + 2 * len(generated.DIVISIONS)
    assert bench.widget.steps.control(TracksControl).summary.value.startswith(
        f"{n_tracks} tracks, with 3 divisions"
    )
    assert not bench.widget.sync.has_work
    assert "in all 12 frames" in bench.widget.objects.summary.value
    assert np.any(bench.seeds.data[bench.viewer.dims.current_step[0]])
    bench.widget.objects.show_table()
    assert bench.widget.objects.table.view.model().headings[:3] == ["object", "frame", "track"]


def test_a_sample_takes_the_last_one_s_place_with_its_own_seeds(window):
    open_sample(window, "coffee")
    for _ in range(2):
        image, seeds = open_sample(window, "cell")
        assert (image.name, window.seeds) == ("cell", seeds)
        assert [one.name for one in window.project.images.values()] == ["cell"]
        assert (names(window), window.project.settings) == (["background", "cell"], Settings())
        assert all(layer.name.startswith("cell") for layer in window.viewer.layers)
    samples.tissue()  # only for its arrays
    window.wait()
    assert window.opened.image is image


@pytest.mark.parametrize("key", ["tissue", "nuclei"])
def test_beside_a_larger_image_a_sample_fills_the_view(bench, key):
    camera = bench.viewer.scene.camera
    open_sample(bench, key)
    alone = pytest.approx([*camera.center[-2:], camera.zoom])
    bench.widget.projects.new()
    bench.viewer.add_image(np.zeros((900, 3000)))
    open_sample(bench, key)
    assert [*camera.center[-2:], camera.zoom] == alone
    bench.show(0)
    assert camera.center[-2:] == (449.5, 1499.5)


def test_a_sample_opens_the_dock(make_napari_viewer, qtbot):
    viewer = make_napari_viewer()
    PluginManager.instance().discover()
    viewer.open_sample("napari-beltrami", "cell")
    qtbot.waitUntil(lambda: bool(viewer.window.dock_widgets))
    (widget,) = viewer.window.dock_widgets.values()
    qtbot.waitUntil(lambda: widget.inspector.has_result and not widget.busy, timeout=240_000)


def test_beside_the_user_s_images_a_sample_changes_nothing_and_keeps_its_seeds(
    bench, press, tmp_path
):
    bench.add(*write_plate(tmp_path, 1))
    bench.seeds.paint((5, 5), 1)
    for _ in range(2):
        _, examples, seeds = open_sample(bench, "sheet")
        assert (bench.seeds, bench.opened.examples_layer) == (seeds, examples)
        assert (names(bench), bench.project.split) == (["background", "object"], None)
    press(bench.widget.samples.alone_button, None)
    assert len(bench.project.images) == 3
    press(bench.widget.samples.alone_button, False)
    assert (len(bench.project.images), names(bench)) == (1, ["background", "cell"])
    assert bench.seeds.data.any()


def test_a_sample_is_alone_on_screen_and_is_not_saved_on_the_way_out(window, answers, tmp_path):
    window.add(*write_plate(tmp_path, 1))
    window.seeds.paint((5, 5), 1)
    (own,) = window.project.images
    open_sample(window, "coffee")
    layers = open_sample(window, "cell")
    assert list(window.viewer.layers) == layers
    assert list(window.project.images) == [own, window.opened.key]
    answers.extend([True, path := tmp_path / "own.beltrami"])
    window.widget.samples.alone_button.native.click()
    window.wait()
    (saved,) = open_project(path).images.values()
    assert saved.is_painted and saved.file.path.is_relative_to(tmp_path)
    assert names(window) == ["background", "cell"]


def test_a_loaded_model_gets_none_of_a_sample_s_steps_and_outlasts_the_next_sample(window):
    open_sample(window, "movie")
    model = fit_model([noisy(spot(20, 20))], [strokes(20, 20)], class_names={2: "yeast"})
    window.widget.sync.change(loaded=(loaded := Loaded("mine.json", model)))
    window.wait()
    assert (window.project.steps, window.project.classes.title(2)) == ((), "yeast")
    open_sample(window, "movie")
    assert window.project.loaded is loaded


def test_a_model_that_is_loaded_over_a_sample_labels_the_user_s_images(bench, answers, tmp_path):
    model = fit_model([noisy(spot(20, 20))], [strokes(20, 20)], class_names={2: "yeast"})
    save_model(model, tmp_path / "mine.json")
    open_sample(bench, "cell")
    answers.append(tmp_path / "mine.json")
    bench.widget.batches.load_button.native.click()
    bench.wait()
    assert not bench.project.images
    open_sample(bench, "cell")
    tifffile.imwrite(tmp_path / "mine.tif", noisy(spot(40, 30)))
    bench.add(tmp_path / "mine.tif")
    assert (bench.project.loaded.name, len(bench.project.images)) == ("mine.json", 1)
    assert names(bench)[1] == "yeast" and 2 in bench.labels.data


@pytest.mark.parametrize("way", ["files", "model"])
def test_strokes_on_a_sample_are_not_lost_unasked(bench, press, tmp_path, way):
    model = fit_model([noisy(spot(20, 20))], [strokes(20, 20)])
    save_model(model, tmp_path / "mine.json")
    files = write_plate(tmp_path, 1)

    def leave(*replies):
        if way == "files":
            press(lambda: bench.widget.projects.add(files), *replies)
        else:
            press(bench.widget.batches.load_button, tmp_path / "mine.json", *replies)

    _, seeds = open_sample(bench, "cell")
    seeds.paint((5, 5), 2)
    open_sample(bench, "nuclei")
    leave(None)
    assert [image.name for image in bench.project.images.values()] == ["cell", "nuclei"]
    assert (names(bench), bench.project.loaded) == (["background", "cell"], None)
    leave(True, path := tmp_path / "kept.beltrami")
    saved, _ = open_project(path).images.values()
    assert saved.seeds.runs.dense()[5, 5] == 2
    assert (bench.project.path, len(bench.project.images)) == (None, int(way == "files"))
    assert (bench.project.loaded is None) == (way == "files")


@pytest.mark.parametrize("part", ["classes", "settings", "steps"])
def test_choices_on_a_sample_are_not_lost_unasked(bench, press, tmp_path, part):
    open_sample(bench, "cell")
    chosen = {
        "classes": bench.project.classes.named(2, "yeast"),
        "settings": Settings(smoothness=2),
        "steps": (Cells(distance="4px"),),
    }[part]
    bench.widget.sync.change(**{part: chosen})
    files = write_plate(tmp_path, 1)
    press(lambda: bench.widget.projects.add(files), None)
    assert getattr(bench.project, part) == chosen
    press(lambda: bench.widget.projects.add(files), False)
    assert bench.project.choices == Project().choices


@pytest.mark.parametrize(("clears", "name"), [(False, "cell"), (True, "object")])
def test_a_layer_that_joins_a_painted_sample_clears_nothing_unasked(bench, press, clears, name):
    _, seeds = open_sample(bench, "cell")
    seeds.paint((5, 5), 2)
    press(lambda: bench.viewer.add_image(noisy(spot(20, 20))), clears)
    bench.widget.classes.new_seeds()
    bench.wait()
    assert (names(bench), seeds.data[5, 5]) == (["background", name], 2)


def test_strokes_on_a_sample_of_napari_s_are_work(bench):
    with layer_source(sample=("napari", "cell")):
        bench.viewer.add_image(noisy(spot(20, 20)))
    bench.widget.classes.new_seeds()
    bench.wait()
    assert not bench.widget.sync.has_work
    bench.seeds.paint((5, 5), 1)
    bench.wait()
    assert bench.widget.sync.has_work


@pytest.mark.parametrize(
    ("key", "way"), [("cell", "files"), ("coffee", "layer"), ("assay", "deleted")]
)
def test_a_sample_s_classes_and_steps_stay_out_of_an_experiment(bench, tmp_path, key, way):
    open_sample(bench, key)
    if way == "deleted":
        bench.viewer.layers.clear()
        bench.wait()
    if way == "layer":
        bench.viewer.add_image(noisy(spot(20, 20)))
        bench.wait()
        bench.widget.classes.new_seeds()
    else:
        bench.add(*write_plate(tmp_path, 1))
    bench.wait()
    project = bench.project
    assert names(bench) == ["background", "object"]
    assert (project.settings, project.steps, project.unused) == (Settings(), (), frozenset())
    assert (project.split, project.exports.classes) == (None, None)
    assert not bench.widget.samples.panel.visible
