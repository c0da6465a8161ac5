"""Reading an image ahead only if it is small, which must be told before it has been read."""

import math

from ...project.image_files import paths_of, states_of
from ...project.images import ProjectImage
from ...project.read_ahead import ReadAhead

# Of an image with all its channels. A larger one would take the memory that a run may need.
_MOST_VALUES = 2**22
_MOST_TIMES_LARGER = 2  # the files of one experiment are compressed unequally


def is_small(image: ProjectImage) -> bool:
    """By its finest level, which is read for its digest. It must have been shown."""
    channels = sum(3 if layer.rgb else 1 for layer in image.layers)
    return bool(image.layers) and channels * math.prod(image.grids[0].shape) <= _MOST_VALUES


def read_if_small(record: ProjectImage, shown: ProjectImage) -> ReadAhead | None:
    """`shown` is small. An image that was never shown is judged by its files beside those."""
    if record.layers or record.file is None:
        return ReadAhead.of(record) if is_small(record) else None
    if _bytes_on_disk(record) > max(_MOST_TIMES_LARGER * _bytes_on_disk(shown), _MOST_VALUES):
        return None
    # That says nothing of a Zarr folder, or of one series in a file. But large ones open lazily.
    states = states_of(paths_of(record.files))
    image = record.file.read()
    if math.prod(image.data.shape) > _MOST_VALUES:
        return None
    return ReadAhead(record, states, record.with_pixels(image))


def _bytes_on_disk(image: ProjectImage) -> int:
    states = states_of(paths_of(image.unloaded().files)) or {}
    return sum(state.size for state in states.values())
