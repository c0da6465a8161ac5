"""The levels of a napari layer, and what its axes are taken for."""

from typing import Any

from napari.layers import Image, Layer

from ...core.axes import guess_axes
from ...project.grid import Role, Shape, roles_of

_LETTERS = {
    **{name: name.upper() for name in "tzcyx"},
    **dict.fromkeys(("depth", "slice", "plane"), "Z"),
    **dict.fromkeys(("ch", "channel", "channels"), "C"),
    **dict.fromkeys(("time", "frame", "frames", "position", "scene"), "T"),
}


def level_shapes(layer: Layer) -> list[Shape]:
    """The shape of each resolution level, finest first, without an RGB axis."""
    return [tuple(int(size) for size in shape[: layer.ndim]) for shape in layer.level_shapes]


def level_arrays(layer: Layer) -> tuple[Any, ...]:
    """Finest first. A multiscale layer's own `data` converts to its coarsest level."""
    return tuple(layer.data) if layer.multiscale else (layer.data,)


def guess_roles(image: Image, seeds_ndim: int | None = None) -> tuple[Role, ...]:
    """Read the roles from the axes' names and units, and guess the rest from their lengths."""
    known = "".join(
        _LETTERS.get(str(label).lower(), "T" if unit.is_compatible_with("second") else "?")
        for label, unit in zip(image.axis_labels, image.units, strict=True)
    )
    not_channels = [axis for axis, step in enumerate(image.scale) if step != 1]
    if image.ndim == seeds_ndim == 4:  # seeds that differ along the first axis: TZYX, not CZYX
        not_channels.append(0)
    shape = level_shapes(image)[0] + (3,) * image.rgb
    axes = guess_axes(shape, f"{known}C" if image.rgb else known, not_channels)
    return roles_of(axes[: image.ndim])
