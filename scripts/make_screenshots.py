"""Take the pictures in docs/images from the real window, on generated images and the samples.

Usage: xvfb-run -a -s "-screen 0 1366x768x24" python scripts/make_screenshots.py
"""

import os
import sys
import tempfile
from pathlib import Path

import napari
import numpy as np
import tifffile
from PIL import Image
from qtpy.QtCore import QEventLoop, QTimer
from skimage import filters, measure

from napari_beltrami.gui.launch import PLUGIN, fill
from napari_beltrami.gui.qt import dialogs
from napari_beltrami.project.gestures import Trail
from napari_beltrami.project.storage.autosave import FOLDER_VARIABLE

ROOT = Path(__file__).parents[1]
sys.path.append(str(ROOT / "benchmarks"))
FOLDER = ROOT / "docs" / "images"
SIZE = (1366, 768)
LEFT_PANELS = 334  # the width of napari's own docks


class Window:
    def __init__(self):
        self.viewer = napari.Viewer()
        self.viewer.window.set_geometry(0, 0, *SIZE)
        fill(self.viewer, None)
        _, self.widget = self.viewer.window.add_plugin_dock_widget(PLUGIN)
        self.wait()

    def wait(self):
        loop, timer = QEventLoop(), QTimer()
        timer.timeout.connect(lambda: self.widget.busy or loop.quit())
        timer.start(700)
        loop.exec()

    def run(self):
        for _ in range(2):  # so that the time shown is not that of loading the kernels
            self.widget.controller.run()
            self.wait()

    def take(self, name, left=LEFT_PANELS):
        self.wait()
        self.viewer.reset_view()
        self.wait()
        assert not self.widget.status.is_problem, self.widget.status.text
        picture = Image.fromarray(self.viewer.window.screenshot(flash=False)).convert("RGB")
        if left:
            picture = picture.crop((left, 22, picture.width, picture.height - 24))
            picture.save(FOLDER / f"{name}.jpg", quality=85, subsampling=0)
        else:
            picture.save(FOLDER / f"{name}.png", optimize=True)


def write_plate(folder):
    """Six fields of nuclei, of which some have GFP. Gives the first one's nuclei."""
    from gallery import nuclei

    folder.mkdir()
    metadata = {"axes": "CYX", "Channel": {"Name": ["DAPI", "GFP"]}}
    metadata |= {"PhysicalSizeX": 0.65, "PhysicalSizeY": 0.65}
    for n in range(6, 0, -1):
        field, rng = nuclei(n, (300, 300), 22 + 3 * n, radius=11), np.random.default_rng(n)
        objects = measure.label(field.truth > 1)
        levels = np.append(0, rng.choice([0, 0, 500, 900], objects.max()))
        marker = rng.poisson(100 + filters.gaussian(levels[objects], 2, preserve_range=True))
        pixels = np.array([field.image, marker], np.uint16)
        tifffile.imwrite(folder / f"A0{n}.ome.tif", pixels, ome=True, metadata=metadata)
    return objects


def touching_cells(window):
    viewer, widget = window.viewer, window.widget
    _, examples, _ = viewer.open_sample(PLUGIN, "sheet")
    viewer.layers.remove(examples)  # they are drawn here, as on an image of one's own
    borders = [
        Trail(0, measure.find_contours(examples.data == number)[0].round().astype(int))
        for number in np.unique(examples.data)[1:]
    ]
    window.wait()
    window.run()

    widget.samples.line.visible = False  # it speaks of the examples that were removed
    tools = widget.objects.tools
    tools.take("Outline")
    for border in borders[:2]:
        tools.use("Outline", border)
    window.take("sheet_outline")

    for border in borders[2:]:
        tools.use("Outline", border)
    tools.put_down()
    window.take("sheet")
    widget.inspector.view.value = "foam"
    window.take("sheet_ground_states")


def tissue(window):
    window.run()
    window.take("screenshot", left=0)
    window.widget.inspector.toggle_ground_state(2)
    window.take("ground_state")


def coffee(window):
    window.viewer.open_sample(PLUGIN, "coffee")
    window.wait()
    window.run()
    window.widget.inspector.view.value = "uncertainty"
    window.take("uncertainty")


def experiment(window):
    folder = Path(os.environ[FOLDER_VARIABLE])
    widget, objects = window.widget, write_plate(folder / "plate")
    widget.projects.add([folder / "plate"])
    window.wait()
    opened = widget.sync.current
    widget.classes.rename(2, "nucleus")
    widget.inputs.channels[opened.layers[1]].value = False
    seeds, (y, x) = np.zeros_like(opened.seeds.data), np.indices(objects.shape)
    seeds[(abs(y - 150 - 20 * np.sin(x / 40)) < 2.5) & (abs(x - 150) < 110)] = 1
    seeds[filters.gaussian(objects > 0, 3) > 0.02] = 0
    for nucleus in measure.regionprops(objects)[4::12]:
        seeds[np.hypot(y - nucleus.centroid[0], (x - nucleus.centroid[1]) / 2) < 3] = 2
    opened.seeds.data = seeds
    window.take("seeds")

    window.run()
    widget.inspector.outlines.value = True
    widget.images.step(1)
    window.take("next_image")

    answers = [folder / "plate.beltrami", folder / "results"]
    dialogs.show_file_dialog = lambda *_: str(answers.pop(0))
    widget.projects.save()
    widget.inspector.outlines.value = False
    widget.tabs.show("Objects")
    widget.objects.split()
    window.wait()
    widget.objects.show_table()
    window.take("objects", left=1)

    widget.objects.close_table()
    widget.tabs.show("Batch")
    widget.batches.apply_to_project()
    window.take("folder")


if __name__ == "__main__":
    # Each in a window of its own, or a sample would join the project before it.
    for scene in (tissue, touching_cells, coffee, experiment):
        with tempfile.TemporaryDirectory() as temporary:
            os.environ[FOLDER_VARIABLE] = temporary
            shown = Window()
            scene(shown)
            shown.viewer.close()
