"""`measure_objects`: from labels to numbered objects and their table."""

from collections.abc import Mapping, Sequence
from numbers import Integral
from typing import Any

from ..core.image import sliceable
from ..core.progress import finish
from ..objects.counting import Objects, count_objects
from ..objects.tables import class_labels
from .arguments import as_image


def measure_objects(
    labels: Any,
    image: Any,
    label: int | str | Sequence[int | str],
    *,
    min_size: int = 0,
    channel_axis: int | None = None,
    axes: str | None = None,
    spacing: Sequence[float] | str | None = None,
    channel_names: Sequence[str] | None = None,
    channels: Sequence[str | int] | None = None,
    class_names: Mapping[int, str] | None = None,
) -> Objects:
    """Split classes into objects, as `split_objects` does, and measure each in every channel.

    The arguments that are not listed here are those of `segment_tiled`.

    Parameters
    ----------
    labels : array
        From `segment` or `segment_tiled`; it may be lazy.
    image : array or path
    label : int, str or a sequence of them
        The classes to split, by value or by name.
    min_size : int
        Objects of fewer pixels are dropped.
    channels : sequence of str or int, optional
        Those that show the seams between objects, by name or by number from 1. By default, all.
    class_names : dict, optional
        A name for each label, such as a model's `class_names`.

    Returns
    -------
    Objects

    Examples
    --------
    >>> import numpy as np
    >>> labels = np.array([[2, 2, 1, 1, 2]] * 2)
    >>> sorted(measure_objects(labels, 10 * labels, 2).table["sum_1"].tolist())
    [40.0, 80.0]
    """
    if not isinstance(min_size, Integral) or min_size < 0:
        raise ValueError(f"min_size is {min_size!r}. Give a whole number of pixels, from 0.")
    read, names = as_image(image, channel_axis, spacing, channel_names, axes), class_names or {}
    labels = sliceable(labels)
    if labels.shape != read.shape:
        raise ValueError(
            f"The labels have the shape {labels.shape}, but the image has {read.shape}. Give both "
            "the same shape, or name the image's channels with channel_axis."
        )
    classes = class_labels([label] if isinstance(label, str | Integral) else label, names, None)
    return finish(
        count_objects(read, read.with_channels(channels), labels, classes, min_size, names)
    )
