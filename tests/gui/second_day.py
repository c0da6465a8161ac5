"""Run by test_project_panel.py: opens the project, corrects it, applies it, and is then killed."""

import csv
import gc
import json
import sys
import time
from pathlib import Path

import napari
import numpy as np
import psutil
from qtpy.QtWidgets import QApplication

from napari_beltrami.cli import main
from napari_beltrami.gui.qt import dialogs
from napari_beltrami.gui.running.run_controller import warm_up

folder = Path(sys.argv[1])
gc.set_threshold(200_000)
answers = [folder / "plate", folder / "out"]
dialogs.show_file_dialog = lambda *_: str(answers.pop(0))
warm_up.start = lambda: None


def work():
    _, widget = napari.current_viewer().window.add_plugin_dock_widget("napari-beltrami")
    gc.freeze()  # napari collects garbage for each layer that goes

    def wait():
        while widget.busy:
            QApplication.processEvents()
            time.sleep(0.005)
        return widget.sync.current

    first_day = np.load(folder / "work.npz")
    for n in range(4):
        widget.images.box.setCurrentIndex(n)
        shown = wait()
        np.testing.assert_array_equal(shown.seeds.data, first_day[f"seeds{n}"])
        np.testing.assert_array_equal(shown.outputs.labels.layer.data, first_day[f"labels{n}"])
    shown.seeds.paint((60, 60), 1)
    widget.batches.folder_button.native.click()
    wait()
    with (folder / "out" / "objects.csv").open(encoding="utf-8-sig") as file:
        print(json.dumps({"objects": list(csv.DictReader(file))}), flush=True)

    # It paints on without a pause, until the autosave has changed or ten seconds are over.
    autosave, end = widget.sync.autosave_timer.autosave, time.monotonic() + 10
    shown.seeds.paint((5, 5), 1)

    def is_stroke_unsaved():
        shown.seeds.paint((5, 5), 1)
        widget.sync.capture()
        digest = shown.stored.seeds.runs.digest[:32]
        index = autosave.folder / "project.json"
        return time.monotonic() < end and not (index.exists() and digest in index.read_text())

    while is_stroke_unsaved():
        QApplication.processEvents()
        time.sleep(0.05)
    psutil.Process().kill()


napari.run = work
main([str(folder / "plate.beltrami")])
