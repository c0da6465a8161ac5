"""Reading PNG, JPEG, GIF, WebP and their like, with Pillow."""

import warnings
from pathlib import Path
from typing import Any

import imagecodecs
import numpy as np
from numpy.typing import NDArray
from PIL import ExifTags, Image, ImageSequence, UnidentifiedImageError

from .limits import MOST_PHOTO_PIXELS, RefusedFileError, check_decodable
from .reader import FileContents, Reader, ReadOptions, steps_from_resolution

# Named, because Pillow would hand some other formats to outside programs.
_FORMATS = ("PNG", "JPEG", "GIF", "WEBP", "BMP", "JPEG2000", "PPM")
_PNG_BIT_DEPTH_AT = 24
_TOO_LARGE = (
    f"The file declares more than {MOST_PHOTO_PIXELS:,} pixels, the limit for a format that must "
    "be decoded whole. Save it as TIFF or OME-Zarr."
)


def _read(path: Path, options: ReadOptions) -> FileContents:
    with warnings.catch_warnings(), path.open("rb") as file:
        # Of odd EXIF entries, and of sizes that are checked below.
        warnings.filterwarnings("ignore", module="PIL")
        try:
            photo = Image.open(file, formats=_FORMATS)
        except Image.DecompressionBombError:
            raise RefusedFileError(_TOO_LARGE) from None
        except UnidentifiedImageError:
            raise RefusedFileError(
                "The file is damaged, or not a TIFF, PNG, JPEG, GIF, WebP, BMP, JPEG 2000 or PNM "
                "image. Export other formats as OME-TIFF or OME-Zarr."
            ) from None
        with photo:
            return _decoded(photo, path, options.as_labels)


def _decoded(photo: Image.Image, path: Path, as_labels: bool) -> FileContents:
    is_jpeg = photo.format in ("JPEG", "MPO")  # the further frames of an MPO are previews
    if as_labels and is_jpeg:
        raise RefusedFileError("JPEG does not keep label values. Save the seeds as PNG or TIFF.")
    count = 1 if is_jpeg else getattr(photo, "n_frames", 1)
    if count * photo.width * photo.height > MOST_PHOTO_PIXELS:
        raise RefusedFileError(_TOO_LARGE)
    check_decodable(count * photo.width * photo.height * (1 if photo.mode in "1L" else 4))
    if count > 1:
        data = np.stack([_pixels(frame, False) for frame in ImageSequence.Iterator(photo)])
        if as_labels and photo.format == "GIF":
            raise RefusedFileError("An animated GIF does not keep label values. Use a TIFF.")
    elif _has_deep_colour(photo, path):
        photo.load()  # which finds any damage, in Pillow's clearer words
        data = imagecodecs.imread(path, codec=str(photo.format).lower().replace("2000", "2k"))
        data = data[..., :3] if data.shape[-1] > 2 else data[..., 0]
    else:
        data = _pixels(photo, as_labels)
    axes = "T" * (count > 1) + "YX"
    across, down = photo.info.get("dpi", (0, 0))
    steps = steps_from_resolution(across, down, "inch")
    return FileContents(
        data,
        axes + "S" * (data.ndim - len(axes)),
        steps,
        unit="inch" if steps else None,
        orientation=photo.getexif().get(ExifTags.Base.Orientation, 1),
    )


def _has_deep_colour(photo: Image.Image, path: Path) -> bool:
    """Whether Pillow might cut 16-bit colours to 8."""
    if photo.mode not in ("RGB", "RGBA", "LA"):
        return False
    with path.open("rb") as file:
        file.seek(_PNG_BIT_DEPTH_AT)
        return photo.format == "JPEG2000" or (photo.format == "PNG" and file.read(1) == b"\x10")


def _pixels(photo: Image.Image, as_labels: bool) -> NDArray[Any]:
    if as_labels and photo.mode in ("RGBA", "LA", "PA"):
        layers = np.asarray(photo)
        painted = layers[..., :-1] * (layers[..., -1:] > 0)
        return painted if photo.mode == "RGBA" else painted[..., 0]
    if photo.mode in ("1", "LA"):
        return np.asarray(photo.convert("L")) // (255 if photo.mode == "1" and as_labels else 1)
    is_grey = photo.mode in ("L", "F") or photo.mode.startswith("I")
    if (is_grey and photo.format != "GIF") or (as_labels and photo.mode in "LP"):
        return np.asarray(photo)
    return np.asarray(photo.convert("RGBA"))[..., :3]


# Pillow tells its formats apart itself, so this reader is asked last.
PHOTO = Reader(
    (".png", ".jpg", ".jpeg", ".gif", ".webp", ".bmp", ".jp2", ".pgm", ".ppm"),
    lambda _path, _start: True,
    _read,
)
