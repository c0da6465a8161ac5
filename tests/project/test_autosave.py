import gc
import os
import time
from types import SimpleNamespace

import pytest
from fields import PLACES, strokes

from napari_beltrami.project.storage.autosave import Autosave, find_abandoned


def kept(autosave, project):
    autosave.keep(project)
    autosave.wait()
    return {path.name: path.stat().st_ino for path in autosave.folder.glob("*.npy")}


def test_work_is_offered_once_its_owner_is_gone_and_only_once(project, tmp_path):
    project.path = tmp_path / "a.beltrami"
    kept(autosave := Autosave(), project)
    assert not find_abandoned()
    del autosave
    gc.collect()
    (found,) = find_abandoned()
    assert (found.description, found.was_left) == ("a.beltrami", False)
    recovered = (heir := Autosave()).recover(found.folder)
    assert (recovered.path, recovered.is_unsaved) == (project.path, True)
    assert [i.seeds for i in recovered.images.values()] == [
        i.seeds for i in project.images.values()
    ]
    assert not find_abandoned()
    heir.discard()
    heir.wait()
    assert not heir.folder.exists()


def test_a_stroke_rewrites_only_its_own_image(project, paint):
    before = kept(autosave := Autosave(), project)
    paint(project, 1, strokes(*PLACES[2]))
    after = kept(autosave, project)
    assert (len(after), len(before.items() & after.items())) == (2, 1)


@pytest.mark.parametrize(("process", "is_offered"), [(os.getppid(), False), (2**22 + 9, True)])
def test_a_living_process_keeps_its_work(project, process, is_offered):
    kept(autosave := Autosave(), project)
    host, _, rest = autosave.folder.name.split("-")
    autosave.folder.rename(autosave.folder.with_name(f"{host}-{process}-{rest}"))
    assert bool(find_abandoned()) == is_offered


@pytest.mark.parametrize("was_left", [True, False])
def test_only_work_that_was_left_on_purpose_expires(project, was_left):
    kept(autosave := Autosave(), project)
    if was_left:
        autosave.mark_as_left()
    folder = autosave.folder.rename(autosave.folder.with_name("other-1-a"))
    os.utime(folder / "project.json", (0, time.time() - 40 * 24 * 3600))
    assert bool(find_abandoned()) == folder.exists() != was_left


def test_a_failure_is_kept_for_the_dock_to_tell(project, autosaves):
    autosaves.touch()
    (autosave := Autosave()).keep(project)
    autosave.wait()
    assert isinstance(autosave.error, OSError)


@pytest.mark.parametrize(("disk", "is_offered"), [("apfs", True), ("nfs", False)])
def test_another_host_name_is_another_computer_only_on_a_share(
    project, autosaves, monkeypatch, disk, is_offered
):
    kept(Autosave(), project)
    gc.collect()
    mounts = {"/": "ext4", str(autosaves.resolve()): disk}
    disks = [SimpleNamespace(mountpoint=path, fstype=kind) for path, kind in mounts.items()]
    monkeypatch.setattr("psutil.disk_partitions", lambda all: disks)
    monkeypatch.setattr("socket.gethostname", lambda: "at-home.local")
    assert bool(find_abandoned()) == is_offered
