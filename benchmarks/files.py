"""Runs the command on every image below FILES, and checks the labels' shape and pixel size.

python benchmarks/files.py FILES
"""

import sys
import tempfile
from pathlib import Path

from napari_beltrami.batch.discovery import find_images
from napari_beltrami.cli import main
from napari_beltrami.core.progress import finish
from napari_beltrami.io.reading import read_image


def try_image(entry, out):
    series = [] if entry.series is None else ["--series", str(entry.series)]
    if main(
        ["segment", str(entry.path), *series, "-k", "2", "-o", str(out), "--overwrite", "--quiet"]
    ):
        return "refused"
    image, labels = read_image(entry.path, series=entry.series), read_image(out)
    sides, kept = (
        " × ".join(f"{side:.4g}" for side in own.spacing or ()) + f" {own.unit or ''}"
        for own in (image, labels)
    )
    is_right = (labels.shape, labels.axes, kept) == (image.shape, image.label_axes, sides)
    names = ", ".join(image.channel_names)
    return f"{image.axes} {image.shape} {sides} {names}: {'right' if is_right else 'WRONG'}"


if __name__ == "__main__":
    found = finish(find_images([Path(sys.argv[1])], recursive=True))
    with tempfile.TemporaryDirectory() as folder:
        for entry in found.entries:
            verdict = try_image(entry, Path(folder, "labels.tif"))
            print(f"{entry.path.name} {entry.series_name}: {verdict}", flush=True)
    print(*found.notes, sep="\n")
