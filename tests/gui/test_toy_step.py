"""A step that no source file knows runs everywhere, once it is in the registry."""

from pathlib import Path

import numpy as np
import pytest
from fields import PLACES, strokes, write_plate
from tables import table
from toy_step import Rims

from napari_beltrami import fit_model, save_model
from napari_beltrami.batch.recipe_file import RecipeFile
from napari_beltrami.io.reading import read_image
from napari_beltrami.objects.split import Split
from napari_beltrami.objects.steps import STEPS
from napari_beltrami.project.storage.project_file import open_project
from napari_beltrami.workflow.recipe import Recipe

pytestmark = pytest.mark.usefixtures("here")


@pytest.fixture(autouse=True)
def registered():
    STEPS.append(Rims)
    yield
    STEPS.remove(Rims)


def check(folder, ending):
    objects, rims = (
        np.asarray(read_image(f"{folder}/well001_{name}{ending}").data)
        for name in ("objects", "rims")
    )
    assert np.array_equal(rims > 0, np.diff(objects > 0, prepend=False) & (objects > 0))
    assert rims.any()
    rows = table(f"{folder}/objects.csv")
    assert [float(row["reach"]) for row in rows] == pytest.approx([3 * 9] * 3, rel=0.05)
    assert "3 times its diameter" in Path(folder, "beltrami_methods.txt").read_text("utf-8")


@pytest.mark.parametrize(("tiles", "ending"), [("", ".tif"), ("--tile-size 32", ".ome.zarr")])
def test_from_a_saved_model_whole_and_in_tiles(run, tiles, ending):
    first, *_ = write_plate(Path("plate"))
    model = fit_model([first], [strokes(*PLACES[0])], channels=["DNA"])
    save_model(model, "m.json")
    recipe = Recipe(settings=model.settings, steps=(Split((2,), 20), Rims(3)))
    RecipeFile.of(recipe, model="m.json").write(Path("r.json"))
    words = f"plate --recipe r.json -o out --object-measurements out/objects.csv {tiles}"
    run(words)
    check("out", ending)
    assert "3 already done, 0 failed" in run(words)
    run("plate --model m.json --set smoothness=2 -o out --objects 2 --overwrite")
    assert not list(Path("out").glob("*_rims*"))


def test_in_the_dock_and_its_project(bench, press, tmp_path):
    bench.add(*write_plate(tmp_path / "plate"))
    bench.inputs.channels[bench.opened.layers[1]].value = False
    bench.seeds.data = strokes(*PLACES[0])
    bench.widget.sync.change(steps=(Rims(3),))
    bench.run()
    assert bench.split().features["reach"].tolist() == pytest.approx([3 * 9], rel=0.05)
    assert bench.project.images[bench.opened.key].counted.sets["rims"].parent == "objects"
    press(bench.widget.batches.project_button, tmp_path / "out")
    check("out", ".tif")
    press(bench.widget.projects.save_as, tmp_path / "a.beltrami")
    assert open_project(tmp_path / "a.beltrami").recipe.steps == (Split((2,)), Rims(3))
