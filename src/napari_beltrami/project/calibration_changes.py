"""How the calibration that a file states has changed, in words."""

from ..core.units import symbol
from ..workflow.calibration import Calibration


def calibration_change(old: Calibration, new: Calibration) -> str:
    """The words that follow "it states". Rounding, or another unit for one step, gives none."""
    if old.axes != new.axes:
        return f"the axes {new.axes} instead of {old.axes}"
    changes = []
    if not all(new.has_step_of(old, axis) for axis in new.along("ZYX")):
        changes.append(f"the pixel size {new.pixel_size} instead of {old.pixel_size}")
    changes += [
        f"the time step {_step(new, axis)} instead of {_step(old, axis)}"
        for axis in new.along("T")
        if not new.has_step_of(old, axis)
    ]
    return ", and ".join(changes)


def _step(calibration: Calibration, axis: int) -> str:
    return f"{calibration.steps[axis]:g} {symbol(calibration.units[axis]) or 'frame'}"
