"""The report, as Chromium shows it."""

import html
import json
import os
import re
import shutil
import subprocess
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import tifffile
from gallery import blobs, nuclei
from scipy import ndimage

from napari_beltrami import fit_model, save_model
from napari_beltrami.batch.image_record import ImageRecord
from napari_beltrami.batch.report import write_report
from napari_beltrami.batch.thumbnails import make_thumbnail
from napari_beltrami.core.image import Image
from napari_beltrami.core.notes import ImageReview
from napari_beltrami.objects.table import Column, SizeUnit, Table

pytestmark = pytest.mark.usefixtures("here")
NAME = "<img src=x onerror=alert(1)> &amp; 'é'  \"q\""
PAGE = """<iframe src="report.html" width="1300" height="700"></iframe><pre></pre><script>
onload = () => {
  const page = frames[0].document, all = selector => [...page.querySelectorAll(selector)];
  const pictures = all("img").slice(0, 12);
  pictures.forEach(one => one.loading = "eager");
  setTimeout(() => document.querySelector("pre").textContent = JSON.stringify({
    names: all("h2 bdi").map(one => one.textContent),
    cards: all("article").slice(0, 40).map(one => one.textContent),
    marked: all("article.check").length,
    widths: pictures.map(one => one.naturalWidth),
    links: all("svg a").map(one => !!page.querySelector(one.getAttribute("href"))),
    foreign: all("script, link, [onerror], [src]:not([src^='data:'])").length,
    overflows: page.documentElement.scrollWidth > page.documentElement.clientWidth,
  }), 5000);
};
</script>"""


def shown():
    """What the browser makes of report.html."""
    browser = next(filter(None, map(shutil.which, ("chromium", "google-chrome"))), None)
    if browser is None:
        pytest.skip("Chromium is not installed")
    Path("page.html").write_text(PAGE)
    flags = "headless disable-gpu disable-quic no-first-run disable-background-networking"
    flags += " disable-component-update disable-sync disable-dev-shm-usage user-data-dir=profile"
    flags += " allow-file-access-from-files virtual-time-budget=20000 dump-dom"
    flags += " no-sandbox" * (hasattr(os, "geteuid") and os.geteuid() == 0)
    words = [
        browser,
        *(f"--{flag}" for flag in flags.split()),
        Path("page.html").resolve().as_uri(),
    ]
    page = subprocess.run(
        words, capture_output=True, encoding="utf-8", timeout=200, check=True
    ).stdout
    return json.loads(html.unescape(re.search("<pre>(.*?)</pre>", page, re.DOTALL)[1]))


@pytest.fixture
def plate():
    teacher = nuclei()
    save_model(
        fit_model([teacher.image], [teacher.seeds], class_names={2: "<b>cell</b>"}), "m.json"
    )
    images = {f"{n:02}": nuclei(n, count=8 + n % 9).image * (1 + n % 3) for n in range(12)}
    images["blurred"] = ndimage.gaussian_filter(teacher.image, 2)
    images["saturated"], images["foreign"] = teacher.image.clip(0, 700), blobs((128, 128)).image
    images[NAME] = teacher.image
    Path("in").mkdir()
    for name, image in images.items():
        tifffile.imwrite(f"in/{name}.tif", image)


def test_the_worst_come_first_and_names_stay_text(plate, run):
    Path("in/broken.tif").write_bytes(b"II*")
    words = "in --model m.json -o out --objects 2 --report report.html"
    run(words, status=1)
    first = Path("report.html").read_bytes()
    page = shown()
    assert page["names"][0] == "broken.tif"
    assert set(page["names"][1:4]) == {"blurred.tif", "saturated.tif", "foreign.tif"}
    assert "<b>cell</b>" in page["cards"][page["names"].index(f"{NAME}.tif")]
    assert "8 objects" in page["cards"][page["names"].index("00.tif")]
    assert "are saturated" in page["cards"][page["names"].index("saturated.tif")]
    assert (page["marked"], page["foreign"], page["overflows"]) == (4, 0, False)
    assert (page["widths"], page["links"]) == ([320] * 12, [True] * 32)
    assert "16 already done" in run(words, status=1)
    assert Path("report.html").read_bytes() == first


def test_without_a_model_the_images_are_compared_with_each_other(plate, run):
    Path("in/foreign.tif").unlink()
    run("in -k 2 -o out --report report.html")
    assert set(shown()["names"][:2]) == {"blurred.tif", "saturated.tif"}


def test_a_thousand_images_open():
    field = nuclei()
    thumbnail = make_thumbnail(Image.of(field.image, "YX"), field.truth, None, [])
    row = {"label": 1, "pixels": 9, "class": "", "objects": 3}
    classes = Table({n: Column(np.array([cell]), n) for n, cell in row.items()}, SizeUnit("px", 2))
    record = ImageRecord("", ImageReview([]), classes=classes, thumbnail=thumbnail)
    records = [replace(record, title=f"{n}\udcff\x00") for n in range(1000)]
    records[700].review = ImageReview([], 0.9)
    write_report(Path("report.html"), records, False)
    page = shown()
    assert (len(page["names"]), page["names"][0], page["marked"]) == (1000, r"700\udcff\x00", 1)


def test_another_page_is_not_replaced(run):
    tifffile.imwrite("a.tif", nuclei().image)
    Path("report.html").write_text("mine")
    assert "--overwrite" in run("a.tif -k 2 -o o.tif --report report.html", status=2)
    assert Path("report.html").read_text() == "mine"


@pytest.mark.parametrize("axes", ["TZYXC", "ZYX", "YXC"])
def test_any_image_has_a_thumbnail(axes):
    shape = [{"T": 2, "Z": 3, "Y": 1, "X": 1500, "C": 5}[axis] for axis in axes]
    image = Image.of(np.where(np.random.default_rng(0).random(shape) < 0.1, np.nan, 1), axes)
    thumbnail = make_thumbnail(image, np.ones(image.shape, np.uint8), None, [])
    assert thumbnail.size == (320, 1)
    assert ("slice 1" in thumbnail.place) == ("Z" in axes)
