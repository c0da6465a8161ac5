"""Run by test_live.py in a process of its own, since the failure that it looks for is an abort."""

import time

import numba
import numpy as np
from napari.components import ViewerModel
from napari.layers import Labels
from napari.qt import get_qapp

from napari_beltrami.gui.running.run_controller import warm_up
from napari_beltrami.gui.widget import BeltramiWidget

application = get_qapp()
viewer = ViewerModel()
widget = BeltramiWidget(viewer)
rng = np.random.default_rng(0)
other = Labels(rng.integers(1000, size=(256, 256), dtype=np.int32))
viewer.add_image(rng.random((256, 256)) + np.tri(256))
viewer.add_labels(np.eye(256, k=60, dtype=np.int32) + 2 * np.eye(256, k=-60, dtype=np.int32))
assert warm_up.is_over(240)
widget.controller.run()
while widget.busy:
    other.refresh()
    application.processEvents()
    time.sleep(0.005)  # or the worker would seldom get the GIL
assert warm_up._process.returncode == 0
print(numba.threading_layer(), *widget.status.text.split()[:2])
