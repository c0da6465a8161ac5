"""Runs the command line on every file in the folders below FILES, and checks the labels' shape.

python benchmarks/files.py FILES
"""

import sys
import tempfile
from pathlib import Path

from napari_beltrami.cli import main
from napari_beltrami.io.reading import read_image


def try_file(path, out):
    if main(["segment", str(path), "-k", "2", "-o", str(out), "--overwrite", "--quiet"]):
        return "refused"
    image, labels = read_image(path), read_image(out)
    sides = " × ".join(f"{side:.4g}" for side in image.spacing or ())
    kept = " × ".join(f"{side:.4g}" for side in labels.spacing or ())
    is_right = (labels.shape, labels.axes, kept) == (image.shape, image.label_axes, sides)
    return (
        f"{image.axes} {image.shape} {sides} {image.unit or ''}: {'right' if is_right else 'WRONG'}"
    )


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        for path in sorted(Path(sys.argv[1]).glob("*/*")):
            print(f"{path.name}: {try_file(path, Path(folder, 'labels.tif'))}", flush=True)
