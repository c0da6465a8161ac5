"""Bringing the index of an older project to today's version, one version at a time."""

from collections.abc import Callable
from typing import Any

from .schema import VERSION


def _from_version_1(index: dict[str, Any]) -> dict[str, Any]:
    fitted = index.get("fitted")
    if isinstance(fitted, dict):
        fitted = {"digest" if key == "digits" else key: value for key, value in fitted.items()}
    images = index.get("images")
    if isinstance(images, list) and all(isinstance(image, dict) for image in images):
        images = [image | {"is_from_version_1": True} for image in images]
    return index | {"images": images, "fitted": fitted, "steps": [], "background": None}


_MIGRATIONS: dict[int, Callable[[dict[str, Any]], dict[str, Any]]] = {1: _from_version_1}


def migrated(index: dict[str, Any]) -> dict[str, Any]:
    """Raises ValueError for a version that no release wrote."""
    version = index.get("version")
    if type(version) is not int or version not in (*_MIGRATIONS, VERSION):
        raise ValueError(f"its version is {version!r}")
    for older in range(version, VERSION):
        index = _MIGRATIONS[older](index) | {"version": older + 1}
    return index
