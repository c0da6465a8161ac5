"""Giving a new file the permissions of the one that it replaces."""

import os
import shutil
from contextlib import suppress
from pathlib import Path

_ACCESS_LIST = "system.posix_acl_access"  # where Linux keeps the rights of further users


def copy_permissions(old: Path, new: Path) -> None:
    """Copy as much as this user may set, and as this disk can hold."""
    if not old.exists() or old.is_dir() != new.is_dir():
        return
    if hasattr(os, "chown"):
        with suppress(OSError):
            os.chown(new, -1, old.stat().st_gid)
    if hasattr(os, "getxattr"):
        with suppress(OSError):
            os.setxattr(new, _ACCESS_LIST, os.getxattr(old, _ACCESS_LIST))
    with suppress(OSError):
        shutil.copymode(old, new)
