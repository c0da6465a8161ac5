"""Writing labels as OME-Zarr, a tile at a time."""

import colorsys
import warnings
from pathlib import Path
from typing import Any

import numpy as np
import zarr
from numpy.typing import NDArray

from ..core.image import Image, in_order
from .atomic import check_free
from .label_levels import host_of, label_levels
from .ome_zarr import is_zarr, ome_attributes
from .reader import ReadOptions
from .reading import read_contents
from .stamp import ATTRIBUTE, STAMP_VERSION, read_stamp

# By the number of spatial axes: the side of a chunk.
_CHUNK = {2: 512, 3: 64}


class MultiscaleLabels:
    """Written at `path`, from where the caller moves them to `target`."""

    def __init__(
        self, path: Path, target: Path, image: Image, label_values: NDArray[Any], stamp: str
    ) -> None:
        self._levels, self._own_axes = label_levels(target, image), image.label_axes
        version, described = self._levels.version, self._levels.described
        properties = [{"label-value": int(value)} for value in label_values]
        colours = [{**own, "rgba": _colour(own["label-value"])} for own in properties]
        label: dict[str, Any] = {"properties": properties, "colors": colours} if colours else {}
        if host_of(target):
            label["source"] = {"image": "../../"}
        attributes: dict[str, Any] = {ATTRIBUTE: {"version": STAMP_VERSION, "stamp": stamp}}
        options: dict[str, Any] = {"fill_value": 0}
        if version == "0.5":
            attributes["ome"] = {
                "version": version,
                "multiscales": [described],
                "image-label": label,
            }
            options["dimension_names"] = [axis["name"] for axis in described["axes"]]
        else:
            attributes["multiscales"] = [{**described, "version": version}]
            attributes["image-label"] = {**label, "version": version}
            options["chunk_key_encoding"] = {"name": "v2", "separator": "/"}
        zarr_format: Any = 3 if version == "0.5" else 2
        group = zarr.create_group(path, zarr_format=zarr_format, attributes=attributes)
        side, self._arrays = _CHUNK[len(image.layout.shape)], []
        for level, samples in enumerate(self._levels.samples):
            lengths = zip(self._levels.axes, map(len, samples), strict=True)
            array = group.create_array(
                str(level),
                shape=tuple(map(len, samples)),
                chunks=tuple(1 if axis == "T" else min(n, side) for axis, n in lengths),
                dtype=np.min_scalar_type(int(label_values.max(initial=0))),
                **options,
            )
            self._arrays.append(array)

    def write(self, corner: tuple[int, ...], labels: NDArray[Any]) -> None:
        """Not from two threads at once: tiles may share a chunk."""
        labels, axes = labels[(None,) * (len(corner) - labels.ndim)], self._levels.axes
        own = dict(zip(self._own_axes, zip(corner, labels.shape, strict=True), strict=True))
        starts, lengths = zip(*(own.get(axis, (0, 1)) for axis in axes), strict=True)
        order = sorted(range(labels.ndim), key=lambda n: axes.find(self._own_axes[n]))
        labels = labels.transpose(order).reshape(lengths)
        for array, samples in zip(self._arrays, self._levels.samples, strict=True):
            box, kept = [], labels
            for axis, (indices, start) in enumerate(zip(samples, starts, strict=True)):
                box.append(slice(*indices.searchsorted([start, start + lengths[axis]]).tolist()))
                kept = kept.take(indices[box[-1]] - start, axis)
            if kept.size:
                array[tuple(box)] = kept


def _colour(label: int) -> list[int]:
    """Steps of the golden ratio keep nearby labels' hues apart."""
    return [round(255 * part) for part in (*colorsys.hsv_to_rgb(label * 0.618034 % 1, 0.7, 1), 1)]


def read_levels(target: Path, image: Image) -> list[Any]:
    """Our labels of `image` with its axes, and then their coarser levels."""
    contents = read_contents(target, ReadOptions())
    kept = tuple(slice(None) if axis in image.label_axes else 0 for axis in contents.axes)
    axes = "".join(axis for axis in contents.axes if axis in image.label_axes)
    lacking = tuple(n for n, axis in enumerate(image.label_axes) if axis not in axes)
    levels = [in_order(level[kept], axes) for level in (contents.data, *contents.coarser)]
    levels = [np.expand_dims(level, lacking) for level in levels]
    shapes = [level.shape for level in levels]
    return levels[shapes.index(image.shape) if image.shape in shapes else 0 :]


def check_replaceable(target: Path, overwrite: bool) -> None:
    """Overwriting deletes a whole folder, so that must be one which we wrote."""
    check_free(target, overwrite)
    if target.is_dir() and read_stamp(target) is None and any(target.iterdir()):
        raise FileExistsError(
            f"{target} is a folder that napari-beltrami did not write, so it is never "
            "overwritten. Choose another name."
        )


def is_zarr_name(target: Path) -> bool:
    return target.suffix.lower() == ".zarr" or host_of(target) is not None


def check_zarr_target(target: Path, image: Image) -> None:
    if not is_zarr_name(target):
        raise ValueError(f"Tiles are written as OME-Zarr. End the name {target} in .zarr.")
    label_levels(target, image)


def enlist(target: Path) -> None:
    """Add labels inside an image to its list, from which viewers open them along with it."""
    if (host := host_of(target)) is None:
        return
    zarr_format: Any = 3 if (host / "zarr.json").is_file() else 2
    group = zarr.open_group(
        target.parent, mode="a", zarr_format=zarr_format, use_consolidated=False
    )
    described = ome_attributes(group)
    names = list(dict.fromkeys([*described.get("labels", []), target.name]))
    if zarr_format == 3:
        group.attrs["ome"] = {**described, "version": "0.5", "labels": names}
    else:
        group.attrs["labels"] = names
    # Consolidated metadata, here or in a plate above, would hide the new labels.
    for folder in (host / "labels", host, *host.parents):
        if not is_zarr(folder):
            break
        with warnings.catch_warnings(action="ignore"):  # that Zarr 3 has not standardised it
            if zarr.open_group(folder, mode="r").metadata.consolidated_metadata is not None:
                zarr.consolidate_metadata(folder, zarr_format=zarr_format)
