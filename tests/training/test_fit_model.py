from pathlib import Path

import dask.array as da
import numpy as np
import pytest
import tifffile
from fields import noisy, spot, strokes
from gallery import iou, nuclei
from microscope_files import write_ome_zarr
from PIL import Image as Photo

from napari_beltrami import fit_model, load_model, save_model, segment
from napari_beltrami.io.reading import read_image

pytestmark = pytest.mark.usefixtures("here")
DIM, BRIGHT = nuclei(0, levels=(350,)), nuclei(1, (100, 160), levels=(900,))
BOTH = nuclei(2, count=18, levels=(350, 900))
BRIGHT_SEEDS = np.where(BRIGHT.seeds == 2, 3, BRIGHT.seeds)
V1 = Path(__file__).parents[1] / "compatibility" / "data" / "model_v1.json"


def worst(model, phantom, gain=1.0, **options):
    labels = segment(phantom.image * gain, model=model, **options).labels
    return min(iou(labels == c, phantom.truth == c) for c in np.unique(phantom.truth))


def test_one_image_gives_the_model_of_segment():
    models = fit_model([DIM.image], [DIM.seeds]), segment(DIM.image, DIM.seeds).model
    assert np.array_equal(*(segment(BOTH.image, model=model).labels for model in models))


@pytest.mark.parametrize("gain", [1, 4])
def test_each_image_may_show_another_class_at_another_gain(gain):
    model = fit_model([DIM.image, da.from_array(BRIGHT.image) * gain], [DIM.seeds, BRIGHT_SEEDS])
    assert model.label_values.tolist() == [1, 2, 3]
    assert min(worst(model, BOTH), worst(model, BOTH, 0.5)) > 0.7


def test_the_background_may_be_painted_in_an_empty_field_and_an_image_not_at_all():
    empty = nuclei(3, count=0)
    images = [empty.image, DIM.image, nuclei(4, levels=(350,)).image * 3.0]
    model = fit_model(images, [empty.seeds, DIM.seeds * (DIM.seeds == 2), None])
    assert worst(model, nuclei(5, levels=(350,))) > 0.8


def test_a_saved_model_learns_a_new_class_and_keeps_the_old():
    save_model(fit_model([DIM.image], [DIM.seeds], class_names={2: "dim"}), "m.json")
    start = load_model("m.json")
    model = fit_model([BRIGHT.image], [BRIGHT_SEEDS], start=start, class_names={3: "bright"})
    assert model.class_names == {2: "dim", 3: "bright"}
    assert worst(model, BOTH) > 0.7
    assert start.label_values.tolist() == [1, 2]
    empty = nuclei(3, count=0)
    assert worst(fit_model([empty.image], [empty.seeds], start=model), BOTH) > 0.7


def test_settings_that_cannot_be_tiled_are_kept():
    model = fit_model([DIM.image] * 2, [DIM.seeds] * 2, partners=0, max_iter=1)
    save_model(model, "m.json")
    assert load_model("m.json").settings.partners == 0


@pytest.mark.parametrize(
    ("images", "seeds", "options", "message"),
    [
        ([], [], {}, "0 images"),
        ([DIM.image] * 2, [DIM.seeds], {}, "2 images and 1 seeds"),
        ([DIM.image] * 2, [DIM.seeds, BRIGHT.seeds], {}, "Image 2: The seeds array has the shape"),
        ([DIM.image, np.array([DIM.image] * 5)], [DIM.seeds, None], {}, "Image 2: It is 3D"),
        ([DIM.image] * 2, [None] * 2, {}, "No pixel.*is painted"),
        ([DIM.image, DIM.image * np.nan], [DIM.seeds] * 2, {}, "Image 2 has no pixel"),
        ([DIM.image], [DIM.seeds], {"scope": "painted"}, "neither uses nor makes"),
        ([DIM.image], [DIM.seeds], {"channels": ["GFP"]}, "no channel “GFP”"),
        ([DIM.image], [DIM.seeds], {"class_names": {9: "x"}}, "among 1, 2"),
        ([DIM.image], [DIM.seeds], {"start": load_model(V1)}, "version 1.*cannot be taught"),
        (DIM.image, DIM.seeds, {}, r"pass \[images\]"),
    ],
)
def test_bad_input_is_named(images, seeds, options, message):
    with pytest.raises((ValueError, TypeError), match=message):
        fit_model(images, seeds, **options)


def write(name, planes, pixel_size=0.5):
    sizes = {"PhysicalSizeX": pixel_size, "PhysicalSizeY": pixel_size}
    metadata = {"axes": "CYX", "Channel": {"Name": list(planes)}, **sizes}
    pixels = np.array(list(planes.values()))
    tifffile.imwrite(name, pixels, ome=True, photometric="minisblack", metadata=metadata)


def paint(name, seeds, colours):
    Photo.fromarray(np.array([(255, 255, 255), *colours], np.uint8)[seeds]).save(name)


def test_the_command_fits_files_of_any_channel_order_and_pixel_size(fit, run):
    fine, noise = nuclei(1, zoom=2), nuclei(9, count=30).image
    write("a.tif", {"GFP": noise, "DAPI": nuclei().image})
    write("b.tif", {"DAPI": fine.image, "GFP": 0 * fine.image}, 0.25)
    paint("a_seeds.png", nuclei().seeds, [(255, 0, 0), (0, 0, 255)])
    paint("b_seeds.png", 1 * (fine.seeds == 2), [(0, 0, 255)])
    printed = fit("a.tif b.tif --seeds a_seeds.png b_seeds.png --channels DAPI -o m.json")
    assert "b.tif: In the seeds, “blue #0000ff” is label 2" in printed
    model = load_model("m.json")
    assert (model.channel_names, model.spacing, model.n_channels) == (("DAPI",), (0.5, 0.5), 1)
    assert "--overwrite" in fit("a.tif --seeds a_seeds.png -o m.json", status=2)
    fit("b.tif --seeds b_seeds.png --start m.json --classes 2=nucleus -o m.json --overwrite")
    assert load_model("m.json").class_names == {1: "red #ff0000", 2: "nucleus"}

    write("c.tif", {"Cy5": noise, "GFP": noise, "Hoechst": DIM.image})
    assert "--channels" in run("c.tif --model m.json -o out.tif", status=1)
    assert "note" not in run("c.tif --model m.json -o out.tif --channels Hoechst")
    assert iou(tifffile.imread("out.tif") == 2, DIM.truth == 2) > 0.85


def test_seeds_that_cannot_be_paired_are_refused(fit):
    for name in ("a1", "a10"):
        tifffile.imwrite(f"{name}.tif", DIM.image)
        tifffile.imwrite(f"{name}_seeds.tif", DIM.seeds)
    words = "a1.tif a10.tif -o m.json --seeds"
    assert "named after a10" in fit(f"{words} a10_seeds.tif a10_mask.tif", status=2)
    assert "2 images and 1 files" in fit(f"{words} a1_seeds.tif", status=2)
    assert "also an input" in fit("a1.tif --seeds a1_seeds.tif -o a1.tif --overwrite", status=2)
    assert not Path("m.json").exists()


def test_colours_keep_their_labels_when_the_classes_are_named(fit):
    tifffile.imwrite("a.tif", DIM.image)
    paint("s.png", DIM.seeds, [(255, 0, 0), (0, 0, 255)])
    fit("a.tif --seeds s.png --classes ground,cell -o m.json")
    fit("a.tif --seeds s.png --start m.json -o n.json")
    model = load_model("n.json")
    assert (model.label_values.tolist(), model.class_names) == ([1, 2], {1: "ground", 2: "cell"})
    save_model(fit_model([DIM.image], [DIM.seeds]), "plain.json")
    assert "nothing says which" in fit("a.tif --seeds s.png --start plain.json -o o.json", status=2)


def test_a_model_labels_another_level_of_a_pyramid(fit, run):
    fine = nuclei(zoom=3)
    write_ome_zarr("a.zarr", fine.image, "yx", [2, 2], "0.5", n_levels=2)
    tifffile.imwrite("s.tif", fine.seeds)
    fit("a.zarr --seeds s.tif -o m.json")
    assert not run("a.zarr/s1 --model m.json -o o.tif --quiet")
    labels = read_image("o.tif")
    assert labels.spacing == pytest.approx((6, 6))
    assert iou(labels.data == 2, fine.truth[::3, ::3] == 2) > 0.9


@pytest.mark.parametrize("gain", [1, 3])
@pytest.mark.parametrize(("height", "label"), [(0.2, 2), (-0.3, 2), (0.25, 3), (2, 3)])
def test_a_correction_alone_is_not_taken_for_another_exposure(height, label, gain):
    first, image = noisy(spot(32, 32)), gain * noisy(spot(20, 20) + height * spot(44, 44), 1)
    seeds, start = label * spot(44, 44, 3), fit_model([first], [strokes(32, 32)])
    together = fit_model([first, image], [strokes(32, 32), seeds])
    for model in (together, fit_model([image], [seeds], start=start)):
        labels = segment(image, model=model).labels
        assert np.mean(labels == 1 + spot(20, 20) + (label - 1) * spot(44, 44)) > 0.98
