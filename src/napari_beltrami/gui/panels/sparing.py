"""Keeping what the panels write off the project's images."""

from pathlib import Path

from ...io.output.same_files import FileSet
from ...project.project import Project
from ..qt.controls import Status


def spares_images(path: Path, project: Project, status: Status) -> bool:
    """Whether `path` may be written. If not, the status says why."""
    if path not in FileSet(project.image_paths):
        return True
    status.say(f"{path.name} is an image of the project. Choose another name.", problem=True)
    return False
