"""Our time and memory beside the peers', alternating in one run. Run it on an idle machine.

python benchmarks/speed.py CASES [--only PART ...] [--repeats N]
"""

import argparse
import io
import multiprocessing
import os
import tempfile
import time
import tracemalloc
from collections import Counter
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from contextlib import redirect_stderr
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
import peers
import psutil
import tifffile
from cases import VOLUMES, Case, corrected, load_cases
from gallery import noisy
from scipy import ndimage

from napari_beltrami import Segmenter, save_model, segment
from napari_beltrami.cli import main as command
from napari_beltrami.features.dinov2 import tokens
from napari_beltrami.model.settings import Settings
from napari_beltrami.segmentation.footprint import estimate_bytes
from napari_beltrami.segmentation.pipeline import segment_images

STACK_SHAPE = 64, 256, 256
LARGE_SHAPE = 3163, 3163  # 10 megapixels
N_LABELS, GRID_SIDE = 200, 15
BATCH_SIZES = 100, 384  # the second is a plate, where starting a helper process counts for little
PRETRAINED_GROUPS = "monuseg_he", "vnc_em_mito", "bbbc039_nuclei", "msrc", "grabcut"


def ours(case, **options):
    return segment(case.image, case.seeds, **case.geometry, **{"scope": case.scope} | options)


def medians(jobs, repeats):
    """Each job's median seconds, taking turns."""
    times = {name: [] for name in jobs}
    for _ in range(repeats):
        for name, job in jobs.items():
            start = time.perf_counter()
            job()
            times[name].append(time.perf_counter() - start)
    return {name: float(np.median(values)) for name, values in times.items()}


def peak_bytes(job):
    """NumPy's peak; the kernels themselves allocate only single rows."""
    tracemalloc.start()
    job()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


def mirrored(case, shape):
    """The case grown to `shape` by reflection, with the strokes it had."""
    pads = [(0, new - old) for new, old in zip(shape, case.truth.shape, strict=True)]
    image = np.pad(case.image, pads + [(0, 0)] * bool(case.channel_axis), "symmetric")
    truth = np.pad(case.truth, pads, "symmetric")
    return replace(case, image=image, truth=truth, seeds=np.pad(case.seeds, pads))


def against_peers(case, rivals, repeats):
    segmenter = Segmenter(case.image, **case.geometry)
    more = corrected(case.seeds, segmenter.run(case.seeds, scope=case.scope).labels, case.truth)
    rerun = partial(segmenter.run, more, scope=case.scope)
    jobs = {name: partial(method, case, case.seeds) for name, method in rivals.items()}
    times = medians({"ours": partial(ours, case), "rerun": rerun, **jobs}, repeats)
    return times | {"agreement": np.mean(rerun().labels == ours(replace(case, seeds=more)).labels)}


def report_ratios(name, rows):
    print(f"{name}: ours {np.median([row['ours'] for row in rows]):.3f} s", end="")
    print(f", rerun {np.median([row['rerun'] for row in rows]):.3f} s", end="")
    print(f", least agreement with a fresh run {min(row['agreement'] for row in rows):.2%}")
    for peer in [key for key in rows[0] if key not in ("ours", "rerun", "agreement")]:
        print(f"    {peer}: {np.median([row[peer] for row in rows]):.3f} s", end="")
        for run in ("ours", "rerun") if peer == "forest" else ("ours",):
            ratios = [row[run] / row[peer] for row in rows]
            print(f"; {run} / it {np.median(ratios):.3f} (worst {max(ratios):.3f})", end="")
        print(flush=True)


def forest(folder, repeats):
    groups = {group: load_cases(folder, group)[::2] for group in ("monuseg_he", "bbbc039_nuclei")}
    stack = next(c for c in load_cases(folder, VOLUMES) if c.truth.shape[1] == STACK_SHAPE[1])
    groups[" × ".join(map(str, STACK_SHAPE))] = [mirrored(stack, STACK_SHAPE)]
    for name, cases in groups.items():
        report_ratios(name, [against_peers(c, {"forest": peers.forest}, repeats) for c in cases])


def photos(folder, repeats):
    rivals = {"forest": peers.forest, "GrabCut": peers.grabcut}
    for mode in ("bf", "cg_j", "cg_mg"):
        rivals[f"random walker {mode}"] = partial(peers.random_walker, mode=mode)
    for group in ("grabcut", "msrc"):
        cases = load_cases(folder, group)[::5]
        report_ratios(group, [against_peers(case, rivals, repeats) for case in cases])


def stages(folder, repeats):
    case, runs = load_cases(folder, "monuseg_he")[0], []
    for _ in range(repeats):
        image = Segmenter(case.image, **case.geometry)._image
        spent, stage, last = Counter(), "Checking", time.perf_counter()
        for step in segment_images([(image, case.seeds)], Settings(), None):
            now = time.perf_counter()
            spent[stage] += now - last
            stage, last = step.stage, now
        runs.append(spent)
    print("1 megapixel RGB:", *(f"{s} {np.median([r[s] for r in runs]):.3f} s;" for s in spent))


def scaling(folder, repeats):
    small = load_cases(folder, "monuseg_he")[0]
    # A third class: the background's strokes are divided by brightness.
    grey = small.image.mean(axis=-1)
    bright = (small.seeds == 1) & (grey > np.median(grey[small.seeds == 1]))
    small = replace(small, seeds=np.where(bright, 3, small.seeds))
    large = mirrored(small, LARGE_SHAPE)
    times = medians({1: partial(ours, small), 10: partial(ours, large)}, repeats)
    print(f"1 and 10 megapixels, RGB, k = 3: {times[1]:.2f} s and {times[10]:.2f} s", end="")
    print(f", {times[10] / times[1]:.1f} times")
    for case in (small, large):
        size = case.truth.size
        print(f"    peak {peak_bytes(partial(ours, case)) / size:.0f} bytes a pixel", end="")
        print(f" (estimate {estimate_bytes(case.truth.shape, 3, 3, Settings()) / size:.0f})")


def many_labels(_folder, repeats):
    rng = np.random.default_rng(0)
    taken = rng.permutation(GRID_SIDE**2)[: N_LABELS - 1]
    grid = np.indices((GRID_SIDE, GRID_SIDE)).reshape(2, -1)[:, taken] * 66 + 38
    centres = np.ones((GRID_SIDE * 66 + 10,) * 2, bool)
    centres[*(grid + rng.integers(-9, 10, grid.shape))] = False
    distance = ndimage.distance_transform_edt(centres)
    truth = ndimage.label(distance <= 21)[0] + 1
    image = noisy(truth > 1, 0.15, rng, blur=1.5)
    seeds = truth * (distance <= 4)
    seeds[4:7, 20:-20] = seeds[20:-20, 4:7] = 1
    many = Case("", "", image, truth, seeds, None)
    two = replace(many, seeds=seeds.clip(0, 2))
    jobs = {n: partial(ours, case, scope="painted") for n, case in ((2, two), (N_LABELS, many))}
    times, peak = medians(jobs, repeats), peak_bytes(jobs[N_LABELS])
    print(f"2 and {seeds.max()} labels: {times[2]:.2f} s and {times[N_LABELS]:.2f} s", end="")
    print(f", {times[N_LABELS] / times[2]:.1f} times; peak {peak / 1e9:.2f} GB", end="")
    print(f"; {np.mean(jobs[N_LABELS]().labels == truth):.1%} of pixels right")


def timed_in_child(case, cores, repeats):
    if cores:
        psutil.Process().cpu_affinity(cores)
        ours(case)
    return medians({0: partial(ours, case)}, repeats)[0]


def in_fresh_process(job, *arguments):
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(job, *arguments).result()


def cores(folder, repeats):
    case, available = load_cases(folder, "monuseg_he")[0], psutil.Process().cpu_affinity()
    turns = [
        [in_fresh_process(timed_in_child, case, available[:n], 3) for n in (1, 2)]
        for _ in range(repeats)
    ]
    one, two = np.median(turns, axis=0)
    print(f"One core {one:.2f} s, two cores {two:.2f} s: {one / two:.2f} times")


def folder_in_child(work, cores):
    psutil.Process().cpu_affinity(cores)
    words = ["--model", f"{work}/model.json", "-o", f"{work}/{cores[0]}/", "--overwrite", "--quiet"]
    assert command(["segment", f"{work}/in/0.tif", *words]) == 0  # loads the kernels
    with redirect_stderr(io.StringIO()):
        return medians({0: partial(command, ["segment", f"{work}/in", *words])}, 1)[0]


def batch(folder, repeats):
    for n_images in BATCH_SIZES:
        batch_of(n_images, folder, repeats)


def batch_of(n_images, folder, repeats):
    cases, available = load_cases(folder, "bbbc039_nuclei"), psutil.Process().cpu_affinity()
    with tempfile.TemporaryDirectory() as work:
        save_model(ours(cases[0]).model, f"{work}/model.json")
        Path(work, "in").mkdir()
        for n in range(n_images):
            tifffile.imwrite(f"{work}/in/{n}.tif", np.roll(cases[n % len(cases)].image, n))
        run = partial(in_fresh_process, folder_in_child, work)

        def apart():
            """What the machine allows: a process on each core, with all images each."""
            with ThreadPoolExecutor(2) as pool:
                return np.mean([*pool.map(run, [available[:1], available[1:2]])]) / 2

        turns = [[run(available[:1]), run(available[:2]), apart()] for _ in range(repeats)]
    one, two, best = np.median(turns, axis=0)
    print(f"{n_images} images: one core {one:.1f} s, two cores {two:.1f} s", end="")
    print(f": {one / two:.2f} times; two separate processes gain {one / best:.2f} times")


def first_run(folder, _repeats):
    case = load_cases(folder, "bbbc039_nuclei")[0]
    with tempfile.TemporaryDirectory() as cache:
        os.environ["NUMBA_CACHE_DIR"] = cache
        cold, warm = (in_fresh_process(timed_in_child, case, None, 1) for _ in range(2))
        del os.environ["NUMBA_CACHE_DIR"]
    print(f"The very first run {cold:.1f} s; the first of a later session {warm:.1f} s")


def first_pretrained(case):
    tokens._cache = tokens._Cache()  # or the tokens of the last turn would serve
    return ours(case, pretrained=True)


def pretrained(folder, repeats):
    small = load_cases(folder, "wbc_brightfield")[0]
    first_pretrained(small)
    for group in PRETRAINED_GROUPS:
        rows = []
        for case in load_cases(folder, group)[:2]:
            rerun = partial(Segmenter(case.image, **case.geometry).run, scope=case.scope)
            more = corrected(case.seeds, rerun(case.seeds, pretrained=True).labels, case.truth)
            jobs = {
                "first": partial(first_pretrained, case),
                "forest": partial(peers.forest, case, case.seeds),
                "rerun": partial(rerun, more, pretrained=True),
                "default": partial(rerun, more),
            }
            rows.append(list(medians(jobs, repeats).values()))
        first, peer, again, default = np.mean(rows, axis=0)
        print(f"{group}: first run {first:.2f} s, {first / peer:.2f} of the forest's", end="")
        print(f"; rerun {again:.2f} s, {again / default:.2f} of the default's", flush=True)
    small = load_cases(folder, "monuseg_he")[0]
    large = mirrored(small, LARGE_SHAPE)
    jobs = {1: partial(first_pretrained, small), 10: partial(first_pretrained, large)}
    times, settings = medians(jobs, min(repeats, 2)), Settings(pretrained=True)
    print(f"1 and 10 megapixels: {times[1]:.1f} s and {times[10]:.1f} s", end="")
    print(f", {times[10] / times[1]:.1f} times; peak {peak_bytes(jobs[10]) / 1e7:.0f}", end="")
    print(f" bytes a pixel (estimate {estimate_bytes(LARGE_SHAPE, 3, 2, settings) / 1e7:.0f})")


PARTS = forest, photos, stages, scaling, many_labels, cores, batch, first_run, pretrained
PARTS = {part.__name__: part for part in PARTS}


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("cases", type=Path, help="the folder of evaluation sets")
    parser.add_argument("--only", nargs="+", choices=PARTS, default=list(PARTS))
    parser.add_argument("--repeats", type=int, default=3)
    arguments = parser.parse_args()
    for scope in ("similar", "painted"):  # load the compiled kernels
        ours(load_cases(arguments.cases, "msrc")[0], scope=scope)
    for name in arguments.only:
        PARTS[name](arguments.cases, arguments.repeats)


if __name__ == "__main__":
    main()
