"""How well a saved model labels images that it has not seen, as they are and when changed.

python benchmarks/transfer.py CASES [SET...]

Each of a set's first three images teaches alone, and then the three together. The rest are
labelled. Every model goes through a file, and a pixel size is stated in one.
"""

import argparse
import tempfile
from pathlib import Path

import numpy as np
import tifffile
from cases import load_cases, seeded_score
from scipy import ndimage
from skimage.transform import rescale, resize

from napari_beltrami import fit_model, load_model, save_model, segment
from napari_beltrami.cli import main as command

N_TEACHERS = 3
PIXEL_SIZE = 0.5


def counts(values, dtype):
    return values.round().clip(0, np.iinfo(dtype).max).astype(dtype)


def changes(image):
    """By name, what another day or another program would make of the image."""
    values = image.astype(float)
    if image.ndim == 3:
        gains = {"0.6": 0.6, "0.8": 0.8, "1, 0.8, 0.6": (1, 0.8, 0.6), "0.6, 1, 0.8": (0.6, 1, 0.8)}
    else:
        gains = {str(gain): gain for gain in (0.25, 0.5, 2, 4)}
    stretched = (values - values.min()) / np.ptp(values)
    return {
        "as it is": image,
        **{f"gain {name}": counts(values * gain, image.dtype) for name, gain in gains.items()},
        "offset 250": counts(values + 250, np.uint16),
        "8 bits": counts(255 * stretched, np.uint8),
        "16 bits": counts(65535 * stretched, np.uint16),
    }


def empty_fields(case):
    """Noise like the background's, with even and with uneven light, at three gains."""
    image, rng = case.image.astype(float), np.random.default_rng(0)
    if case.channel_axis is None:
        ground = ndimage.binary_erosion(case.truth == 1, iterations=10)
        level = np.median(image[ground])
        noise = (image - ndimage.uniform_filter(image, 5))[ground].std()
    else:  # bare glass
        level, noise = np.percentile(image, 99, axis=(0, 1)), 2.0
    slope = np.linspace(-1, 1, len(image)).reshape(-1, *[1] * (image.ndim - 1))
    for unevenness in (0, 0.08):
        field = level * (1 + unevenness * slope) + rng.normal(0, noise, image.shape)
        yield from (counts(field * gain, np.uint16) for gain in (0.25, 1, 4))


def write(path, image, pixel_size):
    options = {"imagej": True, "resolution": (1 / pixel_size,) * 2, "metadata": {"unit": "um"}}
    tifffile.imwrite(path, image, **options)


def at_pixel_size(case, model_file, factor):
    """Through the command, with the pixel size `factor` times the teacher's."""
    image = rescale(case.image, 1 / factor, preserve_range=True, channel_axis=case.channel_axis)
    given, out = model_file.with_name("in.tif"), model_file.with_name("out.tif")
    write(given, counts(image, case.image.dtype), PIXEL_SIZE * factor)
    words = "segment", given, "--model", model_file, "-o", out, "--overwrite", "--quiet"
    assert command(list(map(str, words))) == 0
    truth = resize(case.truth, image.shape[:2], order=0, anti_aliasing=False)
    return seeded_score(tifffile.imread(out), truth, 0 * truth)


def measure(teachers, others, model_file):
    geometry = {"channel_axis": teachers[0].channel_axis, "spacing": (PIXEL_SIZE,) * 2}
    images, seeds = zip(*((case.image, case.seeds) for case in teachers), strict=True)
    fitted = fit_model(images, seeds, **geometry | {"spacing": f"{PIXEL_SIZE}um"})
    save_model(fitted, model_file, overwrite=True)
    model, scores = load_model(model_file), {}
    for case in others:
        for name, image in changes(case.image).items():
            labels = segment(image, model=model, **geometry).labels
            scores.setdefault(name, []).append(seeded_score(labels, case.truth, 0 * case.seeds))
        for factor in (0.5, 2):
            score = at_pixel_size(case, model_file, factor)
            scores.setdefault(f"pixel size × {factor}", []).append(score)
    shares = [
        (segment(f, model=model, **geometry).labels > 1).mean() for f in empty_fields(others[0])
    ]
    return {name: np.mean(own) for name, own in scores.items()}, max(shares)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", type=Path)
    parser.add_argument("sets", nargs="*", default=["bbbc039_nuclei", "monuseg_he"])
    options = parser.parse_args()
    for group in options.sets:
        cases = load_cases(options.cases, group)
        teachers, others = cases[:N_TEACHERS], cases[N_TEACHERS:]
        with tempfile.TemporaryDirectory() as folder:
            choices = [*([teacher] for teacher in teachers), teachers]
            results = [measure(chosen, others, Path(folder, "model.json")) for chosen in choices]
        (*alone, together), shares = zip(*results, strict=True)
        print(f"| {group} | One teacher | Three together |\n|---|---|---|")
        for name, score in together.items():
            print(f"| {name} | {np.mean([own[name] for own in alone]):.3f} | {score:.3f} |")
        print(
            f"| most foreground in an empty field | {max(shares[:-1]):.2%} | {shares[-1]:.2%} |\n"
        )


if __name__ == "__main__":
    main()
