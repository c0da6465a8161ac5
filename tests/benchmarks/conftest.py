"""The scripts run in this process, on tiny cases and with their sizes turned down."""

import importlib
import json
import runpy
import sys
from importlib.util import find_spec

import numpy as np
import peers
import pytest
import tifffile
from gallery import nuclei, two_balls
from skimage.measure import label

IN_COLOUR = "grabcut", "msrc", "monuseg_he", "wbc_brightfield"


def write_case(folder, **arrays):
    folder.mkdir(parents=True)
    for name, array in arrays.items():
        tifffile.imwrite(folder / f"{name}.tif", array)


@pytest.fixture
def cases(tmp_path):
    """Writes so many cases of each named set, as `benchmarks/cases.py` describes them."""

    def write(side=64, volumes3d=0, **counts):
        for group, count in counts.items():
            for n in range(count):
                field = nuclei(n, (side, side), count=4)
                image = field.image
                if group in IN_COLOUR:
                    image = np.uint8(image[..., None] * [0.25, 0.15, 0.2])
                truths = {"truth": field.truth, "instances": np.uint16(label(field.truth > 1))}
                write_case(tmp_path / group / str(n), image=image, scribbles=field.seeds, **truths)
        for n in range(volumes3d):
            stack, folder = two_balls((12, 32, 32)), tmp_path / "volumes3d" / f"stack{n}"
            write_case(folder, image=stack.image, scribbles=stack.seeds, truth=stack.labels)
            (folder / "meta.json").write_text(json.dumps({"spacing_zyx_um": [2, 1, 1]}))
        return tmp_path

    return write


@pytest.fixture
def script(monkeypatch, capsys):
    """Runs a script with these arguments and gives what it printed. `changes` replace its names."""

    def call(name, *arguments, **changes):
        monkeypatch.setattr(sys, "argv", [name, *map(str, arguments)])
        if changes:
            module = importlib.import_module(name)
            for key, value in changes.items():
                monkeypatch.setattr(module, key, value)
            module.main()
        else:
            runpy.run_module(name, run_name="__main__")
        return capsys.readouterr().out

    return call


@pytest.fixture(autouse=True)
def modest_peers(monkeypatch):
    """A forest of few trees. The watershed stands in for GrabCut where OpenCV is missing."""
    real = peers.RandomForestClassifier
    monkeypatch.setattr(peers, "RandomForestClassifier", lambda *_, **__: real(3, random_state=0))
    if not find_spec("cv2"):
        monkeypatch.setattr(peers, "grabcut", peers.watershed)
        monkeypatch.setitem(peers.SEEDED, "GrabCut", peers.watershed)
