"""Write sample_data/: three pictures from scikit-image, two generated images, and their seeds."""

import sys
from itertools import pairwise
from pathlib import Path

import imageio.v3 as iio
import numpy as np
import tifffile
from scipy import ndimage
from skimage import data, draw, segmentation

ROOT = Path(__file__).parents[1]
sys.path.append(str(ROOT / "benchmarks"))
FOLDER = ROOT / "sample_data"
STACK_SHAPE = (24, 128, 128)
STACK_SPACING = (1.0, 0.4, 0.4)  # µm

# For each picture and label: the brush radius, and strokes as (row, column) corners.
STROKES = {
    "tissue": {
        1: (3, [[(290, 12), (335, 20)], [(45, 300), (110, 335), (175, 368)],
                [(425, 425), (455, 445)], [(296, 176), (304, 186)], [(395, 220), (415, 229)]]),
        3: (3, [[(60, 40), (130, 110), (200, 200)], [(340, 290), (400, 320), (460, 335)],
                [(330, 90), (440, 105)], [(90, 400), (230, 410)]]),
        2: (2, [[(253, 295), (251, 300)], [(277, 294), (281, 298)], [(278, 231), (286, 228)],
                [(178, 499), (194, 496)], [(233, 485), (245, 481)], [(489, 241), (496, 243)]]),
    },
    "cell": {
        1: (4, [[(80, 60), (300, 150), (580, 120)], [(270, 380), (300, 470)]]),
        2: (4, [[(335, 410), (375, 430), (405, 455)]]),
    },
    "coffee": {
        1: (4, [[(30, 20), (110, 60), (330, 30), (380, 120)], [(40, 450), (150, 540), (360, 520)],
                [(375, 430), (390, 560)], [(396, 290), (394, 335)],
                [(252, 73), (285, 83), (330, 108), (368, 155), (392, 210)]]),
        2: (4, [[(150, 130), (240, 110), (330, 190), (355, 300), (310, 410), (190, 450)],
                [(235, 280), (290, 290)], [(245, 228), (280, 222)],
                [(225, 90), (270, 101), (315, 130), (350, 170), (372, 225), (380, 290), (374, 345),
                 (335, 417)],
                [(115, 418), (145, 447), (185, 468)],
                [(205, 386), (250, 350), (277, 335), (305, 345), (280, 383)]]),
        3: (4, [[(130, 183), (70, 215), (45, 290), (75, 360), (130, 395)],
                [(200, 260), (200, 320)], [(97, 235), (86, 290), (96, 340)]]),
        4: (4, [[(140, 235), (150, 290), (135, 345)], [(106, 318), (108, 338)]]),
    },
}  # fmt: skip


def paint(shape, strokes):
    seeds = np.zeros(shape, np.uint8)
    for label, (radius, lines) in strokes.items():
        away = np.ones(shape, bool)
        for line in lines:
            for start, end in pairwise(line):
                away[draw.line(*start, *end)] = False
        seeds[ndimage.distance_transform_edt(away) <= radius] = label
    return seeds


def nuclei_stack():
    """Blurred, noisy balls, some of them touching, and seeds in the middle slice."""
    rng = np.random.default_rng(4)
    extent = np.multiply(STACK_SHAPE, STACK_SPACING)
    position = np.moveaxis(np.indices(STACK_SHAPE), 0, -1) * STACK_SPACING
    middle = (STACK_SHAPE[0] - 1) // 2  # the slice that napari opens on
    centres = [np.array([middle, 14.0, 14.0]), np.array([middle, 36.0, 33.0])]
    while len(centres) < 24:
        centre = rng.uniform(5, extent - 5)
        if min(np.linalg.norm(centre - other) for other in centres) > 7.6:
            centres.append(centre)
    glow = np.zeros(STACK_SHAPE)
    for centre in centres:
        inside = np.linalg.norm(position - centre, axis=-1) < rng.uniform(3.6, 4.4)
        glow[inside] = rng.uniform(45, 80)
    stack = rng.poisson(12 + ndimage.gaussian_filter(glow, (0.5, 1, 1))).astype(np.uint8)

    seeds = np.zeros(STACK_SHAPE, np.uint8)
    lines = [[(60, 6), (64, 120)], [(8, 62), (120, 58)]]
    clear = ndimage.distance_transform_edt(glow == 0, STACK_SPACING)[middle] > 1
    seeds[middle] = paint(STACK_SHAPE[1:], {1: (1, lines)}) * clear
    dabs = [[(31, 30), (39, 40)], [(86, 87), (94, 78)]]
    seeds[middle] += paint(STACK_SHAPE[1:], {2: (1, dabs)})
    return stack, seeds


def write_sheet():
    from gallery import sheet

    cells = sheet()
    iio.imwrite(FOLDER / "sheet.png", cells.image, optimize=True)
    iio.imwrite(FOLDER / "sheet_seeds.png", cells.seeds)
    examples = segmentation.relabel_sequential(cells.examples)[0]
    iio.imwrite(FOLDER / "sheet_examples.png", examples.astype(np.uint8))


def main():
    write_sheet()
    pictures = {"tissue": data.immunohistochemistry(), "cell": data.cell(), "coffee": data.coffee()}
    for name, picture in pictures.items():
        iio.imwrite(FOLDER / f"{name}.png", picture, optimize=True)
        iio.imwrite(FOLDER / f"{name}_seeds.png", paint(picture.shape[:2], STROKES[name]))
    for name, stack in zip(("nuclei", "nuclei_seeds"), nuclei_stack(), strict=True):
        tifffile.imwrite(
            FOLDER / f"{name}.tif",
            stack,
            imagej=True,
            compression="zlib",
            resolution=(1 / STACK_SPACING[2], 1 / STACK_SPACING[1]),
            metadata={"axes": "ZYX", "spacing": STACK_SPACING[0], "unit": "um"},
        )


if __name__ == "__main__":
    main()
