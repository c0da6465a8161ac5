"""Telling a TIFF's thumbnails, slide labels and overviews from its fields."""

from typing import Any

from .tiff_vendors import qptiff_description

_NAMES = ("thumbnail", "label", "macro", "overview", "label image", "macro image", "map")


def previews(tiff: Any) -> list[bool]:
    """For each of tifffile's series, whether it is only a preview."""
    pages = [stack.keyframe for stack in tiff.series]
    if tiff.is_metaseries:
        return ['value="thumbnail image"' in page.description for page in pages]
    marked = [_is_marked(stack) for stack in tiff.series]
    # Some programs mark their main image as reduced, and a user may call one "map".
    if pages and marked[0]:
        fields = [page for page, is_marked in zip(pages, marked, strict=True) if not is_marked]
        marked[0] = pages[0].is_reduced and any(page.size > pages[0].size for page in fields)
    # Olympus SIS puts an unmarked copy for display, in 8 bits, beside the calibrated data.
    depth = max((page.dtype.itemsize for page in pages if page.is_sis), default=0)
    for n, page in enumerate(pages):
        if depth and page.dtype == "uint8" and (not page.is_sis or depth > 1):
            marked[n] = True
    return marked


def _is_marked(stack: Any) -> bool:
    page = stack.keyframe
    kind = qptiff_description(page).findtext("ImageType", "") if page.is_qpi else ""
    return page.is_reduced or stack.name.lower() in _NAMES or kind.lower() in _NAMES
