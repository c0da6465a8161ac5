"""Tiled labels against whole-image labels, and the memory that a very large image takes.

python benchmarks/tiles.py agreement CASES
python benchmarks/tiles.py seams CASES
python benchmarks/tiles.py large [SIDE]
"""

import argparse
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from unittest.mock import patch

import dask.array as da
import numpy as np
import psutil
import zarr
from cases import VOLUMES, load_cases
from gallery import blobs, noisy

from napari_beltrami import segment, segment_tiled
from napari_beltrami.training import fitting

SETS = ("bbbc039_nuclei", "dsb2018_nuclei", "livecell_phase", "monuseg_he", "vnc_em_mito")
TILE_SIDE = 256
SEAM_WIDTH = 4
BLOCK = 1024


def tiled(image, seeds, side, **options):
    with tempfile.TemporaryDirectory() as folder:
        out = Path(folder, "labels.zarr")
        return segment_tiled(image, seeds, out=out, tile_size=side, **options).labels.compute()


def seams(shape, sides):
    near = np.zeros(shape, bool)
    for axis, (length, side) in enumerate(np.broadcast(shape, sides)):
        for cut in range(side, length, side):
            np.moveaxis(near, axis, 0)[cut - SEAM_WIDTH : cut + SEAM_WIDTH] = True
    return near


def compare(case, side):
    """With a budget of 0, the model is fitted as for an image too large to see at once."""
    image, geometry = case.image, case.geometry
    whole = segment(image, case.seeds, **geometry).labels
    differs = tiled(image, case.seeds, side, **geometry) != whole
    near = seams(whole.shape, side)
    unseeded = {"n_components": 2, **geometry}
    with patch.object(fitting, "AT_ONCE_BYTES", 0):
        gathered = tiled(image, case.seeds, side, **geometry) == whole
        unaided = tiled(image, None, side, **unseeded) == segment(image, **unseeded).labels
    shares = (~differs, differs[near], differs[~near], gathered, unaided)
    cells = " | ".join(f"{100 * np.mean(share):.2f}" for share in shares)
    print(f"| {case.group} | {' × '.join(map(str, whole.shape))} | {cells} |", flush=True)


def agreement(folder):
    print("Set, shape, % same, % different at seams and elsewhere, % same if fitted in tiles,")
    print("and the same without seeds:")
    for group in SETS:
        compare(load_cases(folder, group)[0], TILE_SIDE)
    for case in load_cases(folder, VOLUMES):
        compare(case, 128 if max(case.truth.shape) > 128 else (100, 16, 100))


def pooled_seams(folder):
    """One image has too few differing pixels at its seams to tell."""
    at_seams, elsewhere = [], []
    for case in (case for group in SETS for case in load_cases(folder, group)):
        whole = segment(case.image, case.seeds, **case.geometry)
        differs = tiled(case.image, case.seeds, TILE_SIDE, model=whole.model, **case.geometry)
        differs, near = differs != whole.labels, seams(whole.labels.shape, TILE_SIDE)
        at_seams.append(differs[near])
        elsewhere.append(differs[~near])
    near, far = (100 * np.concatenate(side).mean() for side in (at_seams, elsewhere))
    worst = 100 * max(side.mean() for side in elsewhere)
    print(f"{len(at_seams)} images differ in {near:.3f} % at seams and {far:.3f} % elsewhere")
    print(f"The worst differs in {worst:.2f} % away from the seams")


def truth(block_id):
    return blobs((BLOCK, BLOCK), block_id, size=8).truth


def micrograph(block_id):
    return noisy(truth(block_id), 200, (*block_id, 1), 0, (1000, 1600), np.uint16)


def generated(make, side, dtype):
    chunks = ((BLOCK,) * (side // BLOCK),) * 2
    return da.map_blocks(make, chunks=chunks, meta=np.empty((0, 0), dtype))


def large(side):
    """The command line in a process of its own, on generated blobs with strokes in one corner."""
    with tempfile.TemporaryDirectory() as folder:
        image, seeds, out = (Path(folder, f"{name}.zarr") for name in ("image", "seeds", "labels"))
        generated(micrograph, side, np.uint16).to_zarr(image)
        strokes = zarr.create_array(seeds, shape=(side, side), chunks=(BLOCK, BLOCK), dtype="u1")
        strokes[200:203, :BLOCK] = 1 + truth((0, 0))[200:203]
        command = ["segment", image, "--seeds", seeds, "-o", out, "--quiet"]
        start, peak = time.perf_counter(), 0
        process = psutil.Popen([sys.executable, "-m", "napari_beltrami.cli", *map(str, command)])
        while process.poll() is None:
            peak = max(peak, process.memory_info().rss)
            time.sleep(0.01)
        seconds = time.perf_counter() - start
        if process.returncode:
            raise subprocess.CalledProcessError(process.returncode, command)
        found, true = da.from_zarr(out, "0") == 2, generated(truth, side, bool)
        iou = ((found & true).sum() / (found | true).sum()).compute()
    print(f"{side} × {side}: peak {peak / 1e9:.2f} GB, {seconds:.0f} s, IoU {iou:.3f}")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    commands = parser.add_subparsers(dest="command", required=True)
    commands.add_parser("agreement").add_argument("cases", type=Path)
    commands.add_parser("seams").add_argument("cases", type=Path)
    commands.add_parser("large").add_argument("side", type=int, nargs="?", default=16384)
    options = parser.parse_args()
    if options.command == "agreement":
        agreement(options.cases)
    elif options.command == "seams":
        pooled_seams(options.cases)
    else:
        large(options.side)


if __name__ == "__main__":
    main()
