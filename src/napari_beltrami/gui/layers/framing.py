"""Fitting one image to the canvas. napari fits all layers, also the hidden ones of other images."""

import numpy as np
from napari.components import ViewerModel
from napari.layers import Layer

_FILLED = 0.95  # of the canvas, as napari has it


def fit_view(viewer: ViewerModel, layer: Layer) -> None:
    # napari 0.9 lacks this method's argument `layers`.
    viewer.reset_view()
    axes = [axis - viewer.dims.ndim for axis in viewer.dims.displayed]
    if min(axes) < -layer.ndim:
        return
    extent = viewer.layers.get_extent([layer])
    # The canvas counts in the smallest unit of all layers, if their units agree in kind.
    units = viewer.layers.extent.units
    factors = [(1 * extent.units[axis]).m_as(units[axis]) if units else 1 for axis in axes]
    low, high = extent.world[:, axes] * factors
    sides = high - low + extent.step[axes] * factors
    camera = viewer.scene.camera
    camera.center = (low + high) / 2
    camera.zoom = _FILLED * np.min(viewer.canvas.viewbox_size(viewer.layers) / sides[-2:])
