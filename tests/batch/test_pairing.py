"""Which file of seeds belongs to which image, and the order of files."""

from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from napari_beltrami.batch.discovery import Entry, expanded, find_images
from napari_beltrami.batch.pairing import paired
from napari_beltrami.core.progress import finish

pytestmark = pytest.mark.usefixtures("here")


def pair(images, seeds):
    inputs = [Path(name) for name in images]
    pairs, notes = paired([Entry(path) for path in inputs], inputs, [Path(name) for name in seeds])
    return [path.as_posix() for _, path in pairs], notes


def touch(names):
    for path in map(Path, names.split()):
        path.parent.mkdir(parents=True, exist_ok=True)
        path.touch()


@pytest.mark.parametrize(
    ("images", "seeds"),
    [
        ("a1.tif a10.tif", "a1_seeds.tif a10_seeds.tif"),
        ("A1.tif A10.tif", "A1mask.tif A10mask.tif"),
        ("A1.tif A2.tif", "mask_a01.png mask_a02.png"),
        ("a1.tif a01.tif", "a1_seeds.tif a01_seeds.tif"),
        ("ctrl.tif drug.tif", "ctrlmask.tif drugMask.tif"),
        ("dose_0.1.tif dose_0.15.tif dose_0.tif", "dose_0.1.roi dose_0.15.zip dose_0.json"),
        ("a.b.ome.tif a.c.ome.tif", "a.b.geojson.gz a.c.ome.tif.geojson"),
        ("a.tif a.png", "a.tif.roi a.png.roi"),
        ("GFP+.tif GFP-.tif", "GFP+_seeds.tif GFP-_seeds.tif"),
        ("cell.tif cell_2.tif", "cell_seeds.tif cell_2_seeds.tif"),
        ("img_3.tif img_10.tif", "mask_3.tif mask_10.tif"),
        ("1.tif 2.tif", "1_seeds.tif 2_seeds.tif"),
        ("p_A1_DAPI.tif p_B1_DAPI.tif", "A1_seeds.tif B1_seeds.tif"),
        ("day1/A01.tif day2/A01.tif", "day1/A01_seeds.tif day2/A01_seeds.tif"),
        ("in/day1/a.tif in/day10/a.tif", "masks/day1/a.tif masks/day10/a.tif"),
        ("day1/a.tif day2/a.tif", "day1_a_seeds.tif day2_a_seeds.tif"),
        ("a.tif more/a.tif", "a_seeds.tif more/a_seeds.tif"),
        ("one/image.tif two/image.tif", "one/RoiSet.zip two/RoiSet.zip"),
        ("a.tif b.tif", "a/RoiSet.zip b/RoiSet.zip"),
    ],
)
def test_seeds_pair_by_name_in_any_order(images, seeds):
    for order in (1, -1):
        assert pair(images.split(), seeds.split()[::order]) == (seeds.split(), [])


@pytest.mark.parametrize(
    ("images", "seeds", "cause"),
    [
        ("a1.tif a2.tif", "a1_seeds.tif a3_seeds.tif", "not given"),
        ("d_0.tif d_1.tif", "d_0.5_seeds.tif d_1.5_seeds.tif", "not given"),
        ("a.tif b.tif", "a_seeds.tif c_seeds.tif", "none of the images"),
        ("a.tif b.tif", "a_seeds.tif a_mask.tif", "both named after a.tif"),
        ("img1.tif img10.tif", "gt10.tif gt1.tif", "none of the images"),
        ("day2.tif day1.tif", "seeds1.tif seeds2.tif", "differently"),
        ("x/a.tif y/a.tif b.tif", "b_seeds.tif a_mask.tif a_seeds.tif", "may belong"),
    ],
)
def test_what_is_not_sure_is_refused(images, seeds, cause):
    with pytest.raises(ValueError, match=f"{cause}.*Name each"):
        pair(images.split(), seeds.split())


def test_the_order_counts_only_for_files_that_are_listed():
    touch("s/first.tif s/second.tif")
    seeds, notes = pair(["a.tif", "b.tif"], ["s/second.tif", "s/first.tif"])
    assert seeds == ["s/second.tif", "s/first.tif"]
    assert "second.tif with a.tif" in notes[0]
    for unordered in ("s", "s/*.tif"):
        with pytest.raises(ValueError, match="none of the images"):
            pair(["a.tif", "b.tif"], [unordered])


def test_a_tree_of_seeds_pairs_with_a_tree_of_images():
    touch("in/d2/a.tif in/d10/a.tif s/d2/a.roi s/d10/a.roi s/Thumbs.db s/.DS_Store")
    entries = finish(find_images([Path("in")], recursive=True)).entries
    pairs, _ = paired(entries, [Path("in")], [Path("s")], recursive=True)
    assert [(e.path.parent.name, s.parent.name) for e, s in pairs] == [("d2", "d2"), ("d10", "d10")]


def test_files_are_in_natural_order():
    names = "in/a1.tif in/A2.tif in/a10.tif in/B1.tif"
    touch(names)
    entries = finish(find_images([Path("in")])).entries
    assert [e.path for e in entries] == expanded(Path("in/*.tif")) == [*map(Path, names.split())]


@settings(derandomize=True, deadline=None, database=None)
@given(st.lists(st.text("aB01._-", min_size=1, max_size=5), min_size=2, max_size=4, unique=True))
def test_no_image_gets_the_seeds_that_are_named_after_another(stems):
    seeds = [f"x{stem}_seeds.tif" for stem in stems]
    try:
        found, notes = pair([f"x{stem}.tif" for stem in stems], seeds[::-1])
    except ValueError as error:
        assert "Name each" in str(error)
    else:
        assert (found, notes) == (seeds, [])


@pytest.mark.parametrize("given", ["gt", "gt/*.tif"])
@pytest.mark.parametrize(
    ("images", "seeds"),
    [
        ("ctrl_raw.tif drug_raw.tif", "gt/ctrl_gt.tif gt/drug_gt.tif"),
        ("img_01.tif img_02.tif", "gt/gt_1.tif gt/gt_2.tif"),
    ],
)
def test_names_that_differ_in_the_same_way_confirm_a_folder_s_order(images, seeds, given):
    touch(seeds)
    assert pair(images.split(), [given])[0] == seeds.split()
    for listed in ([given], seeds.split()):
        with pytest.raises(ValueError, match="Name each"):
            pair(images.split()[::-1], listed)


def test_a_folder_of_counted_seeds_is_not_paired_by_the_numbers_of_wells():
    touch("s/mask1.tif s/mask2.tif")
    with pytest.raises(ValueError, match="differently"):
        pair(["well_A2.tif", "well_B1.tif"], ["s"])


def test_counted_seeds_that_are_listed_keep_their_order():
    seeds, notes = pair(["ctrl_1.tif", "drug_1.tif"], ["seeds1.tif", "seeds2.tif"])
    assert seeds == ["seeds1.tif", "seeds2.tif"]
    assert "seeds2.tif with drug_1.tif" in notes[0]
