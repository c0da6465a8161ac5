"""A change anywhere in a painted file is noticed, and an unchanged file raises no alarm."""

import hashlib
import json
import os
import zipfile
from dataclasses import replace

import dask.array as da
import numpy as np
import pytest
import tifffile

from napari_beltrami.project import known_digests, pixel_digests
from napari_beltrami.project.image_files import ImageFile
from napari_beltrami.project.images import ProjectImage
from napari_beltrami.project.overlays import Overlay
from napari_beltrami.project.pixel_digests import pixel_digest
from napari_beltrami.project.project import Project
from napari_beltrami.project.reading import notes_on_reading, reading_of
from napari_beltrami.project.rle import RunLengths
from napari_beltrami.project.storage.project_file import open_project, save_project
from napari_beltrami.project.training_images import description_of

MOVIE = np.arange(5 * 6 * 7, dtype="u2").reshape(5, 6, 7)
STATED = {"axes": "TYX", "PhysicalSizeX": 0.5, "PhysicalSizeY": 0.5, "TimeIncrement": 2}


@pytest.fixture(autouse=True)
def small_blocks(monkeypatch):
    monkeypatch.setattr(pixel_digests, "_BLOCK_VALUES", 30)


@pytest.fixture
def write(tmp_path):
    def write(pixels=MOVIE, **stated):
        tifffile.imwrite(path := tmp_path / "a.ome.tif", pixels, metadata=STATED | stated)
        return path

    return write


@pytest.fixture
def painted(write):
    image = ProjectImage("a", ImageFile(write())).loaded().unloaded()
    seeds = Overlay(RunLengths.of((MOVIE % 3).astype("u1")), image.grid, (0, 1, 2))
    return replace(image, seeds=seeds)


def test_every_pixel_counts_however_the_array_is_held():
    digest = pixel_digest(MOVIE)
    for same in (da.from_array(MOVIE, 4), MOVIE[:, None], MOVIE.astype(">u2")):
        assert pixel_digest(same) == digest
    for index in np.ndindex(MOVIE.shape):
        changed = MOVIE.copy()
        changed[index] += 1
        assert pixel_digest(changed) != digest


def test_a_huge_array_is_sampled_from_end_to_end(monkeypatch):
    monkeypatch.setattr(pixel_digests, "MOST_BYTES_COMPARED", 100)
    for frame in (0, -1):
        changed = MOVIE.copy()
        changed[frame] += 1
        assert pixel_digest(changed) != pixel_digest(MOVIE)


def test_a_huge_file_with_a_new_date_gets_a_note(painted, monkeypatch, tmp_path):
    monkeypatch.setattr(pixel_digests, "MOST_BYTES_COMPARED", 100)
    huge = painted.loaded(may_differ=True)
    save_project(Project({huge.key: huge}), tmp_path / "a.beltrami")
    (image,) = open_project(tmp_path / "a.beltrami").images.values()
    assert not image.loaded().notes
    os.utime(image.file.path, (10**9, 10**9))
    assert [note.kind for note in image.loaded().notes] == ["may_have_changed"]


def test_an_old_digest_of_the_middle_is_accepted_and_completed(painted, write):
    middle = hashlib.sha256(b"[5, 6, 7] uint16" + MOVIE[2].tobytes()).hexdigest()[:32]
    old = replace(painted, layers=(replace(painted.layers[0], digest=middle),), stated=None)
    seen = old.loaded().unloaded()
    assert seen == old
    write(MOVIE[::-1])
    with pytest.raises(ValueError, match="other pixels"):
        seen.loaded()


@pytest.mark.parametrize(
    ("stated", "words"),
    [
        ({"PhysicalSizeX": 2}, "pixel size"),
        ({"TimeIncrement": 3}, "time step 3 s instead of 2 s"),
        ({"axes": "ZYX"}, "axes ZYX instead of TYX"),
    ],
)
def test_another_calibration_is_refused_until_it_is_accepted(painted, write, stated, words):
    fresh = ProjectImage("a", ImageFile(write(**stated))).loaded()
    with pytest.raises(ValueError, match=words):
        painted.loaded()
    accepted = painted.loaded(may_differ=True).unloaded().loaded()
    assert accepted.grid == accepted.seeds.grid == fresh.grid
    assert accepted.seeds.runs == painted.seeds.runs
    assert replace(painted, seeds=None).loaded().grid == fresh.grid


def test_the_same_size_in_another_unit_is_no_change(painted, write):
    write(PhysicalSizeX=500, PhysicalSizeY=500, PhysicalSizeXUnit="nm", PhysicalSizeYUnit="nm")
    assert painted.loaded().grid == painted.grid


def test_a_correction_outlasts_another_calibration(painted, write):
    corrected = painted.calibrated(replace(painted.stated, steps=(2, 7, 7)))
    write(PhysicalSizeX=2)
    assert corrected.loaded(may_differ=True).grid == corrected.grid


def reopened(image, path, version):
    save_project(Project({image.key: image}), path)
    if version == 1:
        with zipfile.ZipFile(path) as archive:
            members = {name: archive.read(name) for name in archive.namelist()}
        index = json.loads(members["project.json"]) | {"version": 1}
        for key in ("stated", "followed", "is_from_version_1"):
            index["images"][0].pop(key, None)
        with zipfile.ZipFile(path, "w") as archive:
            for name, content in (members | {"project.json": json.dumps(index)}).items():
                archive.writestr(name, content)
    (image,) = open_project(path).images.values()
    return image.loaded()


def test_a_pixel_size_that_version_1_did_not_read_is_no_correction(painted, tmp_path):
    path = tmp_path / "a.beltrami"
    in_pixels = painted.calibrated(replace(painted.stated, steps=(1, 1, 1), units=(None,) * 3))
    in_pixels = replace(in_pixels, seeds=replace(painted.seeds, grid=in_pixels.grid))
    assert reading_of([reopened(in_pixels, path, 2)]).corrections
    old = reopened(in_pixels, path, 1)
    for image in (old, reopened(old, path, 2)):
        assert not reading_of([image]).corrections
        assert "0.5 µm" in notes_on_reading([image])[0]
    assert replace(old, seeds=None).following(()).grid == painted.grid


def test_a_chunk_is_decoded_once_for_the_checksum():
    reads = []
    array = da.from_array(MOVIE, (5, 3, 7)).map_blocks(
        lambda chunk: reads.append(1) or chunk, meta=MOVIE[:0, :0, :0]
    )
    assert pixel_digest(array) == pixel_digest(MOVIE)
    assert len(reads) <= 2 * array.npartitions  # and once for the middle


def test_completing_an_old_digest_outdates_no_model_and_no_result(painted, write, tmp_path):
    old = replace(painted, layers=(replace(painted.layers[0], digest=pixel_digest(MOVIE)[:32]),))
    save_project(Project({old.key: old.loaded()}), tmp_path / "a.beltrami")
    (seen,) = open_project(tmp_path / "a.beltrami").images.values()
    described = description_of(old, frozenset())
    assert description_of(seen.loaded(), frozenset()) == described
    write(np.concatenate([MOVIE[:-1], MOVIE[:1]]))
    assert description_of(seen.loaded(may_differ=True), frozenset()) != described


def test_every_file_of_a_joined_image_counts(tmp_path):
    paths = [tmp_path / f"a_t{n}.tif" for n in range(2)]
    for path, frame in zip(paths, MOVIE, strict=False):
        tifffile.imwrite(path, frame)
    file = ImageFile(paths[0], join="_t{T}")
    assert Project({"a": ProjectImage("a", file)}).image_paths == set(paths)
    before = file.last_written()
    os.utime(paths[1], (2**31 - 1, 2**31 - 1))
    assert file.last_written() != before


def test_an_untouched_file_is_not_read_through_again(painted, write, monkeypatch):
    os.utime(painted.file.path, (10**9, 10**9))
    painted.loaded()
    with monkeypatch.context() as patch:
        patch.setattr(known_digests, "pixel_digest", None)
        painted.loaded()
    os.utime(write(MOVIE[::-1]), (10**9 + 1, 10**9 + 1))
    with pytest.raises(ValueError, match="other pixels"):
        painted.loaded()
