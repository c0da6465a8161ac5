"""Reading PNG, JPEG, GIF, WebP and their like, with Pillow."""

import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any

import imagecodecs
import numpy as np
from numpy.typing import NDArray
from PIL import ExifTags, Image, ImageSequence, UnidentifiedImageError

from ...core.notes import Note
from ..limits import MOST_PHOTO_PIXELS, RefusedFileError, check_decodable
from ..output.stamp import SOFTWARE
from .contract import FileContents, Reader, ReadOptions, Series
from .display import LOOKUP_TABLE, is_lookup_table, without_transparent
from .resolution import from_resolution

# Named, because Pillow would hand some other formats to outside programs.
_FORMATS = ("PNG", "JPEG", "GIF", "WEBP", "BMP", "JPEG2000", "PPM")
_SIGNATURE = re.compile(
    rb"\x89PNG|\xff\xd8\xff|GIF8[79]a|RIFF....WEBP|BM|\0\0\0\x0cjP|\xff\x4f\xff\x51|P[1-6f]\s",
    re.DOTALL,
)
_PNG_BIT_DEPTH_AT = 24
_HEADER_BYTES = 4096
_TOO_LARGE = (
    f"The file declares more than {MOST_PHOTO_PIXELS:,} pixels, the limit for a format that must "
    "be decoded whole. Save it as TIFF or OME-Zarr."
)


@contextmanager
def _open(path: Path, options: ReadOptions) -> Iterator[list[Series]]:
    yield [Series(partial(_read, path, options))]


def _read(path: Path, options: ReadOptions) -> FileContents:
    with warnings.catch_warnings(), path.open("rb") as file:
        # Of odd EXIF entries, and of sizes that are checked below.
        warnings.filterwarnings("ignore", module="PIL")
        try:
            photo = Image.open(file, formats=_FORMATS)
        except Image.DecompressionBombError:
            raise RefusedFileError(_TOO_LARGE) from None
        except UnidentifiedImageError:
            raise EOFError("its header cannot be read") from None
        with photo:
            return _decoded(photo, path, options)


def _decoded(photo: Image.Image, path: Path, options: ReadOptions) -> FileContents:
    is_jpeg = photo.format in ("JPEG", "MPO")  # the further frames of an MPO are previews
    if options.as_labels and is_jpeg:
        raise RefusedFileError("JPEG does not keep label values. Save the seeds as PNG or TIFF.")
    count = 1 if is_jpeg else getattr(photo, "n_frames", 1)
    if count * photo.width * photo.height > MOST_PHOTO_PIXELS:
        raise RefusedFileError(_TOO_LARGE)
    check_decodable(count * photo.width * photo.height * (1 if photo.mode in "1L" else 4))
    with path.open("rb") as file:
        header = file.read(_HEADER_BYTES)
    palette, alpha = None, None
    notes: tuple[Note, ...] = ()
    if count > 1:
        if options.as_labels and photo.format == "GIF":
            raise RefusedFileError("An animated GIF does not keep label values. Use a TIFF.")
        data = np.stack([_pixels(frame)[0] for frame in ImageSequence.Iterator(photo)])
    elif _is_deep(photo, header):
        data, alpha = _deep_pixels(photo, path)
    else:
        data, alpha = _pixels(photo)
        if photo.mode == "P":
            palette = np.reshape(photo.getpalette() or [], (-1, 3)).astype(np.uint8)
            if options.as_labels:
                data = np.asarray(photo)
            elif not options.wants_rgb and is_lookup_table(palette):
                data, notes = np.asarray(photo), (LOOKUP_TABLE,)
        elif photo.mode == "1" and options.as_labels:
            data = data // 255
    axes = "T" * (count > 1) + "YX"
    axes += "S" * (data.ndim - len(axes))
    data = _unscaled(data, photo.format, header, options)
    if not options.as_labels:
        if alpha is not None:
            data, more = without_transparent(data, alpha[..., None] if "S" in axes else alpha)
            notes += more
        palette = alpha = None
    is_ours = str(photo.info.get("Software")).startswith(SOFTWARE)
    across, down = photo.info.get("dpi", (0, 0))
    stated = from_resolution(across, down, "inch", is_trusted=is_ours)
    return FileContents(
        data,
        axes,
        stated.steps,
        unit=stated.unit,
        orientation=photo.getexif().get(ExifTags.Base.Orientation, 1),
        notes=notes + stated.notes,
        palette=palette,
        alpha=alpha,
    )


def _is_deep(photo: Image.Image, header: bytes) -> bool:
    """Whether Pillow might cut 16-bit colours to 8, or stretch 12 bits to 16."""
    if photo.format == "JPEG2000":
        return photo.mode not in ("P", "PA", "CMYK")
    if photo.format == "PPM":
        return header.startswith(b"P6") and _pnm_maximum(header) > 255
    is_colour = photo.mode in ("RGB", "RGBA", "LA")
    return photo.format == "PNG" and is_colour and header[_PNG_BIT_DEPTH_AT] == 16


def _deep_pixels(photo: Image.Image, path: Path) -> tuple[NDArray[Any], NDArray[Any] | None]:
    photo.load()  # which finds any damage, in Pillow's clearer words
    content = path.read_bytes()
    if photo.format == "PPM":
        stored = np.frombuffer(content[-6 * photo.width * photo.height :], ">u2")
        return stored.reshape(photo.height, photo.width, 3).astype(np.uint16), None
    data = (imagecodecs.png_decode if photo.format == "PNG" else imagecodecs.jpeg2k_decode)(content)
    if data.ndim == 2 or data.shape[-1] == 3:
        return data, None
    return data[..., :3] if data.shape[-1] > 2 else data[..., 0], data[..., -1]


def _pixels(photo: Image.Image) -> tuple[NDArray[Any], NDArray[Any] | None]:
    """Greys or colours, and the alpha if there is one."""
    key = photo.info.get("transparency")
    if (photo.mode in ("L", "F") or photo.mode.startswith("I")) and photo.format != "GIF":
        greys = np.asarray(photo)
        return greys, None if key is None else (greys != key).astype(np.uint8)
    layers = np.asarray(photo.convert("RGBA"))
    alpha = layers[..., 3] if photo.has_transparency_data else None
    return layers[..., 0] if photo.mode in ("1", "LA") else layers[..., :3], alpha


def _pnm_maximum(header: bytes) -> int:
    words = re.sub(rb"#[^\r\n]*", b" ", header).split()
    return int(words[3]) if words[0] in (b"P2", b"P3", b"P5", b"P6") else 255


def _unscaled(data: NDArray[Any], kind: str | None, header: bytes, asked: ReadOptions) -> Any:
    """Undo the stretching of, say, a camera's 12 bits over all 16."""
    if kind == "PPM" and (stated := _pnm_maximum(header)) not in (255, 65535):
        is_stretched = data.ndim == 2 or data.dtype == np.uint8  # by Pillow
        full = 255 if data.dtype == np.uint8 else 65535
        return np.rint(data * (stated / full)).astype(data.dtype) if is_stretched else data
    found = re.search(rb"\0\0\0[\x01-\x04]sBIT(.)", header.partition(b"IDAT")[0], re.DOTALL)
    if kind == "PNG" and found and header[_PNG_BIT_DEPTH_AT] == 16 and not asked.as_labels:
        return data >> (16 - found[1][0]) if 0 < found[1][0] < 16 else data
    return data


PHOTO: Reader = Reader(
    (".png", ".jpg", ".jpeg", ".gif", ".webp", ".bmp", ".jp2", ".pgm", ".ppm"),
    lambda _path, start: _SIGNATURE.match(start) is not None,
    _open,
)
