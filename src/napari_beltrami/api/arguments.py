"""An image as the public functions take it: an array or a path, with what describes it."""

import os
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from ..core.arrays import as_array
from ..core.axes import axes_around
from ..core.channels import Channels
from ..core.image import Image
from ..core.layout import Layout
from ..io.reading import read_image, with_spacing
from ..model.model import Model


def as_image(
    image: Any,
    channel_axis: int | None,
    spacing: Sequence[float] | str | None,
    channel_names: Sequence[str] | None,
    axes: str | None = None,
    series: int | None = None,
    model: Model | None = None,
) -> Image:
    """A file gives its own axes, pixel size and names, unless the arguments override them."""
    if axes is not None and channel_axis is not None:
        raise ValueError("Give axes or channel_axis, not both.")
    if isinstance(image, str | os.PathLike):
        options = {"axes": axes, "series": series, "wants_rgb": bool(model and model._wants_rgb)}
        found = read_image(image, spacing=spacing, channel_axis=channel_axis, **options)
    else:
        image = as_array(image)
        axes = axes or axes_around(Layout.of(image, channel_axis, None).channel_axis, image.shape)
        if isinstance(spacing, str):
            found = with_spacing(Image.of(image, axes), spacing)
        else:
            found = Image.of(image, axes, spacing=spacing, is_spacing_given=spacing is not None)
    if channel_names is None:
        return found
    return replace(
        found, channel_names=Channels.every(found.layout.n_channels, channel_names).names
    )
