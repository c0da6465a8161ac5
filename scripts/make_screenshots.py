"""Take the pictures in docs/images from the real window, on the sample data.

Usage: xvfb-run -a -s "-screen 0 1366x768x24" python scripts/make_screenshots.py
"""

from pathlib import Path

import napari
from PIL import Image
from qtpy.QtCore import QEventLoop, QTimer

from napari_beltrami.gui.launch import PLUGIN, fill

FOLDER = Path(__file__).parents[1] / "docs" / "images"
SIZE = (1366, 768)
LEFT_PANELS = 334  # the width of napari's own docks


def main():
    viewer = napari.Viewer()
    viewer.window.set_geometry(0, 0, *SIZE)
    fill(viewer, None, "")
    _, widget = viewer.window.add_plugin_dock_widget(PLUGIN)

    def wait():
        loop, timer = QEventLoop(), QTimer()
        timer.timeout.connect(lambda: widget.busy or loop.quit())
        timer.start(700)
        loop.exec()

    def run(sample=None):
        if sample:
            viewer.layers.clear()
            viewer.open_sample(PLUGIN, sample)
        for _ in range(2):  # so that the time shown is not that of loading the kernels
            widget.session.run()
            wait()

    def take(name, left=LEFT_PANELS):
        viewer.reset_view(reset_camera_angle=False)
        wait()
        assert not widget.status.is_problem, widget.status.text
        picture = Image.fromarray(viewer.window.screenshot(flash=False)).convert("RGB")
        if left:
            picture = picture.crop((left, 22, picture.width, picture.height - 24))
            picture.save(FOLDER / f"{name}.jpg", quality=85, subsampling=0)
        else:
            picture.save(FOLDER / f"{name}.png", optimize=True)

    FOLDER.mkdir(exist_ok=True)
    take("seeds")
    run()
    take("screenshot", left=0)
    widget.inspector.select(2)
    take("ground_state")

    widget.form.scope.value = "painted"
    run("coffee")
    widget.inspector.view.value = "uncertainty"
    take("uncertainty")

    widget.form.scope.value = "similar"
    run("nuclei")
    widget.inspector.split()
    widget.sections[0].expand(animate=False)
    wait()
    viewer.dims.ndisplay = 3
    viewer.layers["nuclei seeds"].visible = False
    viewer.layers["nuclei objects of 2"].blending = "translucent_no_depth"
    viewer.scene.camera.angles = (-20, 30, 15)
    take("objects")
    viewer.close()


if __name__ == "__main__":
    main()
