"""The control of the step that follows objects through time."""

import numpy as np
from magicgui.widgets import LineEdit

from ....objects.table import Table
from ....objects.tracks.mends import Point
from ....objects.tracks.step import Track
from ....project.counting import table_of
from ....project.images import Counted
from ...layers.objects_output import ObjectsOutput
from ...layers.open_image import OpenImage
from ...layers.tracks_output import (
    centres_in,
    objects_colormap,
    show_tracks,
    suits_all_frames,
    tracks_in,
)
from ...qt.controls import choice, column, group, offer_choices, sentence
from .contract import StepControl, Surroundings
from .track_plot import TrackPlot
from .track_tools import TrackTools

PREVIEW = "tracks"
_NOT_PLOTTED = "frame", "time", "label", "object", "track", "parent_track"


class TracksControl(StepControl[Track]):
    kind = Track
    title = "Tracks"
    tooltip = "Follow each object through time, across gaps and divisions."
    previews = (PREVIEW,)

    def __init__(self, dock: Surroundings) -> None:
        super().__init__(dock)
        self._table: Table | None = None  # the rows of the class on screen
        self._listed: tuple[Counted, int] | None = None  # what those come from
        self._suits_all_frames = True
        self._coloured: object = None
        self._shown_step: Track | None = None
        self._wanted_column = "size"
        self.max_step = LineEdit(
            label="Max. step",
            tooltip="The farthest that an object moves from one frame to the next, as in 20 "
            "(pixels) or 15um. If it is empty, the objects' size and speed decide.",
        )
        self.max_step.native.setPlaceholderText("from the image")
        self.max_step.native.editingFinished.connect(self._on_max_step)
        self.column = choice(label="Plot", tooltip="The measurement to plot over time.")
        self.column.changed.connect(self._on_column)
        self.summary = sentence()
        self.tools = TrackTools(dock, self._on_clicked)
        self.plot = TrackPlot()
        self.plot.chosen.connect(self._go_to)
        self.panel = column(self.summary, self.tools.panel, group([self.column]))
        self.panel.append(group([self.max_step]))
        self.panel.native.layout().insertWidget(3, self.plot)

    def first(self) -> Track:
        opened = self.dock.sync.current
        if opened is not None and opened.stored.grids and opened.stored.grid.array_shape[0] == 1:
            raise ValueError(
                "This image has one frame, so there is nothing to track. If it is a time-lapse, "
                "set an axis to Time under “Axes, channels and region”."
            )
        return Track()

    def show(self, step: Track, opened: OpenImage | None, counted: Counted | None) -> None:
        if step != self._shown_step:  # or it would undo the user's typing
            self._shown_step = step
            self.max_step.value = step.max_step_text
        self.tools.refresh()
        label = self.dock.label
        if not (opened and label and counted):
            self._list(None)
            self._listed = None
            return
        if self._listed is None or self._listed[0] is not counted or self._listed[1] != label:
            self._listed = counted, label
            self._list(table_of(counted, label))
        table = self._table
        shown = self.tools.shown
        if table is None:
            return
        if not opened.has_masks:  # which are the user's own layer, and keep their colours
            # Until then, napari may be adding the objects' layer, or that has other numbers.
            if shown is None or shown.output is None or shown.output.source is not counted:
                return
            self._colour_objects(shown.output, table)
        preview = opened.outputs.preview(PREVIEW)
        source = counted.counting, label
        if preview.source != source:
            preview.source = source
            index = opened.preview_index
            show_tracks(preview, table, opened.result_image.grid, index, f"{opened.name} tracks")

    def put_down(self) -> None:
        self.tools.put_down()
        if self.step is None:
            self._table = self._listed = self._coloured = None

    def _list(self, table: Table | None) -> None:
        self._table = table
        self.plot.mark(0)  # the tracks have new numbers
        self._coloured = None
        self.summary.value = "…" if table is None else _summary(table)
        if table is not None:
            self._suits_all_frames = suits_all_frames(table)
            numeric = (name for name, own in table.arrays.items() if own.dtype.kind in "iuf")
            names = [name for name in numeric if name not in _NOT_PLOTTED]
            shown = self._wanted_column if self._wanted_column in names else "size"
            offer_choices(self.column, [(name, name) for name in names], shown)
        self._plot()

    def _plot(self) -> None:
        table = self._table
        name = self.column.value
        self.plot.show_column(table, name)
        if table is not None:
            self.column.tooltip = f"The measurement to plot over time. {table.describe(name)}."

    def _colour_objects(self, output: ObjectsOutput, table: Table) -> None:
        frame = None
        if not self._suits_all_frames:
            frame = output.grid.frame_at(self.dock.sync.viewer.dims.point)
        if self._coloured != (output.layer, frame):
            self._coloured = output.layer, frame
            own = table if frame is None else table.only(table["frame"] == frame)
            output.recolour(objects_colormap(own))

    def _on_max_step(self) -> None:
        if self.step is None:
            return
        try:
            self.change(Track.with_max_step(self.max_step.value))
        except ValueError as error:
            self.refuse(error)
        self.max_step.value = self.step.max_step_text

    def _on_column(self, name: str) -> None:
        self._wanted_column = name
        self._plot()

    def _on_clicked(self, point: Point) -> None:
        table = self._table
        if table is not None and (shown := self.tools.shown):
            is_it = (table["frame"] == point[0]) & (table["object"] == shown.objects[point])
            self.plot.mark(int(tracks_in(table)[is_it].max(initial=0)))

    def _go_to(self, row: int) -> None:
        table = self._table
        if table is not None and (shown := self.tools.shown):
            grid = shown.grid
            self.plot.mark(int(table["track"][row]))
            place = grid.to_world(int(table["frame"][row]), centres_in(table, grid)[row].tolist())
            self.dock.inspector.go_to(place, centre=True)


def _summary(table: Table) -> str:
    counts = {
        noun: np.count_nonzero(np.unique(np.ma.filled(table[name], 0)))
        for noun, name in (("track", "track"), ("division", "parent_track"))
    }
    parts = (f"{count:,} {noun}{'' if count == 1 else 's'}" for noun, count in counts.items())
    return f"{', with '.join(parts)}."
