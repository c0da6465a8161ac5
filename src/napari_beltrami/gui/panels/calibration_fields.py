"""The fields for an image's pixel size and time step."""

import re
from collections.abc import Callable
from functools import partial

import numpy as np
from magicgui.widgets import LineEdit

from ...core.names import listed
from ...core.units import PixelSize, is_length, parse_spacing, positive, symbol, unit_name
from ...project.grid import Grid, Role
from ...project.reading import leading
from ..layers.framing import fit_view
from ..layers.open_image import OpenImage
from ..layers.project_sync import ProjectSync
from ..layers.rescaling import rescale
from ..qt.controls import Status
from .steps.text_box import show_text, text_box

_Steps = tuple[dict[int, float], str | None]  # by axis, and their unit
_AMOUNT = re.compile(r"(\d+(?:[.,]\d+)?)\s*(\D+)")


def _parse_pixel_size(text: str, grid: Grid) -> _Steps:
    axes = grid.axes(Role.SPACE)
    example = "0.65 µm" if len(axes) == 2 else "2 × 0.65 × 0.65 µm, with the slices' spacing first"
    refusal = ValueError(f"“{text}” is no pixel size for this image. An example is {example}.")
    if not text:
        return dict.fromkeys(axes, 1.0), None
    # Sides are parted by ×, so a comma can only be a decimal one.
    sides_text = ",".join(re.split(r"[×x*]", text.replace(",", ".")))
    try:
        sides, unit = parse_spacing(sides_text)
    except ValueError:
        raise refusal from None
    if len(sides) == 1 and len(axes) == 2:
        sides = (*sides, *sides)
    if len(sides) != len(axes):
        raise refusal
    if unit is None:
        raise ValueError(f"“{text}” needs a unit. For micrometres, write “{text} um”.")
    return dict(zip(axes, sides, strict=True)), unit


def _parse_time_step(text: str, grid: Grid) -> _Steps:
    (axis,) = grid.axes(Role.TIME)
    if not text:
        return {axis: 1.0}, None
    found = _AMOUNT.fullmatch(text)
    step = positive(found[1].replace(",", ".")) if found else None
    unit = unit_name(found[2]) if found else None
    if step is None or not symbol(unit) or is_length(unit):
        raise ValueError(
            f"“{text}” is no time step. Give it with its unit, such as 30 s or 10 min."
        )
    return {axis: step}, unit


def _written(grid: Grid, role: Role) -> str:
    """Nothing for an image that is in pixels, or in frames."""
    calibration = grid.calibration
    sides = tuple(calibration.steps[axis] for axis in grid.axes(role))
    unit = grid.unit_of(role)
    if unit is None and np.allclose(sides, 1):
        return ""
    is_square = len(sides) == 2 and np.isclose(*sides)
    return str(PixelSize(sides[:1] if is_square else sides, unit))


class CalibrationFields:
    def __init__(self, sync: ProjectSync, status: Status) -> None:
        self._sync = sync
        self._status = status
        self._shown: OpenImage | None = None
        self._grid: Grid | None = None  # as last shown
        self.pixel_size = self._field(
            "Pixel size",
            "Correct a wrong or missing pixel size, as in 0.65 µm. For a stack, give the slices' "
            "spacing first: 2 × 0.65 × 0.65 µm. Leave it empty to measure in pixels.",
            _parse_pixel_size,
        )
        self.time_step = self._field(
            "Time step", "The time from one frame to the next, as in 10 min.", _parse_time_step
        )
        self.pixel_size.native.setPlaceholderText("unknown: sizes are in pixels")
        self.time_step.native.setPlaceholderText("unknown: only frames are counted")

    def refresh(self) -> None:
        opened = self._sync.current
        grid = opened.levels()[0] if opened else None
        is_sound = grid is not None and len(grid.axes(Role.SPACE)) in (2, 3)
        has_time = grid is not None and len(grid.axes(Role.TIME)) == 1
        for field, role in ((self.pixel_size, Role.SPACE), (self.time_step, Role.TIME)):
            if opened is not self._shown:  # what was typed is for another image
                field.native.setModified(False)
            is_shown = is_sound and (has_time or role is Role.SPACE)
            field.visible = is_shown
            show_text(field, _written(grid, role) if grid and is_shown else "")
        if grid != self._grid:  # a refusal was about other axes, or another size
            self._status.withdraw(self)
        self._shown = opened
        self._grid = grid

    def _field(self, label: str, tooltip: str, parse: Callable[[str, Grid], _Steps]) -> LineEdit:
        field = text_box(tooltip, lambda: None)
        field.label = label
        field.native.editingFinished.connect(partial(self._on_entered, field, parse))
        return field

    def _on_entered(self, field: LineEdit, parse: Callable[[str, Grid], _Steps]) -> None:
        sync = self._sync
        opened = sync.current
        if opened is None or not field.native.isModified():
            return
        field.native.setModified(False)
        dims = sync.viewer.dims
        place = dims.current_step
        try:
            steps, unit = parse(field.value.strip(), opened.levels()[0])
            with sync.arranging():
                rescale(opened, steps, unit)
        except ValueError as error:
            self._status.fail(error, by=self)
        else:
            dims.current_step = place
            fit_view(sync.viewer, opened.image)
            sync.capture()
            field.native.clearFocus()  # the keys go back to napari
            self._status.say("")
            self._status.hold(self._note_on_others(opened, field.label.lower()))
        self.refresh()

    def _note_on_others(self, opened: OpenImage, what: str) -> str:
        images = self._sync.project.images.values()
        others = [one for one in images if one.key != opened.key]
        own = opened.stored
        if own.stated is None:
            return ""
        alike = [one for one in others if one.stated == own.stated and one.has_work]
        meant = own.grids[0].calibration
        if names := [one.name for one in alike if one.grids[0].calibration != meant]:
            return f"Other painted images have not changed: {listed(names)}. Correct them too."
        if not others or not own.is_corrected:
            return ""
        if any(one.key == opened.key for one in leading(images)):
            return f"Other images with the same wrong or missing {what} are corrected too."
        return "Only this image has changed. The others follow painted images that share strokes."
