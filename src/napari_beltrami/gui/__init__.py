"""The napari widget: the only place that imports napari or Qt."""

PLUGIN = "napari-beltrami"
