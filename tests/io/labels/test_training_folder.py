import shutil
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from kc_backend.errors import KCError
from kc_backend.io.labels.copies import Entry
from kc_backend.io.labels.table import read_labels
from kc_backend.io.labels.training_folder import Added, add_regions, relabel
from kc_backend.io.reading import Reading
from kc_backend.io.regions import read_regions
from kc_backend.region.example import Label
from kc_backend.region.region import Region
from tests.io.samples import box, noise, roi_file, text_file, tiff

SPECKLE = np.pad(noise(26, 34) > 90, ((1, 3), (4, 2)))
ENTRY = Entry(
    Region(noise(30, 40, 3), SPECKLE, (0.4641, 1 / 3)), "slide 1.czi", "CA1", Label(5, expert="A"), "m1"
)


def summary(path):
    return [
        (example.group, [(label.expert, label.count) for label in example.labels])
        for example in read_labels(path)
    ]


@pytest.mark.parametrize(
    "region",
    [
        ENTRY.region,
        Region(noise(30, 40)),
        Region(noise(30, 40, dtype=np.uint16), np.ones((30, 40), bool), (460.0, 460.0), "mm"),
        Region(noise(30, 40, 3, dtype=np.uint16), SPECKLE, (0.5, 0.5), "nm"),
        Region(noise(30, 40, 3) / np.float32(7), None, (0.25, 0.25), "inch"),
        Region(noise(4, 3)),
        Region(noise(1, 70_000)),
        Region(noise(2, 70_000), noise(2, 70_000) > 1),
    ],
)
@pytest.mark.parametrize("name", ["", "CA1"])
def test_the_very_region_comes_back(tmp_path, region, name):
    assert add_regions(tmp_path / "new", [replace(ENTRY, region=region, roi=name)]) == Added(1, 0, 1)
    (example,) = read_labels(tmp_path / "new")
    assert (example.region.digest, example.region.unit) == (region.digest, region.unit)


@pytest.mark.parametrize(
    "label",
    [
        Label(6.5, (4, 9), 0.125, "B"),
        Label(5, (4, 9)),
        Label(1.5, dots=np.array([[3.25, 7.1, 1], [0, 39, 0.5]])),
        Label(0, dots=np.empty((0, 3))),
    ],
)
def test_the_very_label_comes_back(tmp_path, label):
    add_regions(tmp_path, [replace(ENTRY, region=Region(noise(30, 40), None, (0.3, 0.3)), label=label)])
    np.testing.assert_equal(vars(read_labels(tmp_path)[0].labels[0]), vars(label))


@pytest.mark.parametrize(
    "name", ["=1+1", "../../x", "a.zip#b", 'a "b", <c>', "CON", "切片 é", "x (slice 2)", "|SB|"]
)
def test_any_names(tmp_path, name):
    add_regions(tmp_path, [Entry(ENTRY.region, name, name, Label(1, expert=name), name)])
    (example,) = read_labels(tmp_path)
    assert (example.group, example.labels[0].expert, example.region.area) == (name, name, SPECKLE.sum())
    assert [path.parent.name for path in tmp_path.rglob("*.tif")] == ["images"]


def test_adding_again_replaces_that_experts_label(tmp_path):
    other = replace(ENTRY, region=Region(noise(30, 40, 3, seed=1), SPECKLE))
    assert add_regions(tmp_path, [ENTRY, other, replace(ENTRY, label=Label(7, expert="B"))]) == Added(3, 0, 2)
    renamed = Entry(ENTRY.region, "Untitled", "0012-0345", Label(6, expert="A"), "m2")
    assert add_regions(tmp_path, [renamed]) == Added(0, 1, 2)
    assert summary(tmp_path) == [("m2", [("A", 6), ("B", 7)]), ("m1", [("A", 5)])]
    assert len(list(tmp_path.rglob("*.tif"))) == 2


def test_another_spelling_is_the_same_expert_and_group(tmp_path):
    add_regions(tmp_path, [replace(ENTRY, label=Label(5, expert="Ann Lee"))])
    added = add_regions(tmp_path, [replace(ENTRY, label=Label(6, expert="ann  lee"), group="M1")])
    assert (added, added.notes) == (Added(0, 1, 1), ())
    assert [label.count for label in read_labels(tmp_path)[0].labels] == [6]


def again_with(tmp_path, **changes):
    """The notes on adding `ENTRY` again with a changed region, and the example that results."""
    entry = replace(ENTRY, region=replace(ENTRY.region, **changes), label=Label(6, expert="B"), group="")
    notes = add_regions(tmp_path, [entry]).notes
    (example,) = read_labels(tmp_path)
    assert summary(tmp_path) == [("m1", [("A", 5), ("B", 6)])]
    return " ".join(notes), example.region


def test_adding_again_keeps_the_pixel_size_unit_group_and_other_experts(tmp_path):
    add_regions(tmp_path, [replace(ENTRY, region=replace(ENTRY.region, unit="mm"))])
    notes, region = again_with(tmp_path, pixel_size=None)
    assert (region.pixel_size, region.unit) == (ENTRY.region.pixel_size, "mm")
    assert "slide 1.czi [CA1]: this image has no pixel size" in notes
    notes, region = again_with(tmp_path, pixel_size=(0.464101, 0.333333))
    assert (notes, region.pixel_size, region.unit) == ("", ENTRY.region.pixel_size, "mm")


def test_adding_again_gives_a_pixel_size_or_says_that_it_changed(tmp_path):
    add_regions(tmp_path, [replace(ENTRY, region=replace(ENTRY.region, pixel_size=None))])
    notes, region = again_with(tmp_path, pixel_size=(0.5, 0.5))
    assert (notes, region.pixel_size) == ("", (0.5, 0.5))
    notes, region = again_with(tmp_path, pixel_size=(2, 2))
    assert ("was 0.5 µm, and is now 2 µm" in notes, region.pixel_size) == (True, (2, 2))


def test_a_copy_keeps_its_channel_until_it_is_given_another(tmp_path):
    def added(channel):
        notes = add_regions(tmp_path, [replace(ENTRY, region=Region(noise(9, 9), channel=channel))]).notes
        return read_labels(tmp_path)[0].region.channel, len(notes)

    assert [added(channel) for channel in (None, 2, None, 3)] == [(None, 0), (2, 0), (2, 0), (3, 1)]
    assert [read_labels(tmp_path, Reading(channel=c))[0].region.channel for c in (1, 3)] == [3, 3]
    with pytest.raises(KCError, match="a copy of channel 3 alone"):
        read_labels(tmp_path, Reading(channel=2))


def test_adding_again_says_that_a_group_or_dots_were_replaced(tmp_path):
    add_regions(tmp_path, [replace(ENTRY, label=Label(1, expert="A", dots=np.array([[5.0, 9, 1]])))])
    group, dots = add_regions(tmp_path, [replace(ENTRY, group="m2")]).notes
    assert "was 'm1', and is now 'm2'" in group
    assert (tmp_path / dots.rpartition(" ")[2].rstrip(".")).is_file()


def test_a_scale_that_a_users_own_image_lacks_is_said(tmp_path):
    tiff(tmp_path / "a.tif", noise(30, 40))
    text_file(tmp_path / "labels.csv", "image,count\na.tif,3\n")
    (note,) = add_regions(tmp_path, [Entry(Region(noise(30, 40), None, (2, 2)), "a.tif", "", Label(4))]).notes
    assert "training reads a.tif, where it is unknown" in note


def test_a_dpi_in_an_earlier_folder_is_no_calibration(tmp_path):
    add_regions(tmp_path, [replace(ENTRY, region=Region(noise(9, 9), None, (25400 / 600,) * 2, "inch"))])
    assert read_labels(tmp_path)[0].region.pixel_size is None


def test_12_bits_join_those_that_release_1_0_inverted_as_16(tmp_path):
    first, second = (noise(30, 40, dtype=np.uint16, seed=seed) >> 4 for seed in (0, 1))
    add_regions(tmp_path, [Entry(Region(65535 - first), "a", "", Label(1))])
    entries = [Entry(Region(4095 - stored), "a", "", Label(2)) for stored in (first, second)]
    assert add_regions(tmp_path, entries) == Added(1, 1, 2)
    stored = [65535 - example.region.pixels[:, :] for example in read_labels(tmp_path)]
    assert np.array_equal(stored, [first, second])


def test_a_users_own_table_survives(tmp_path):
    image = tiff(tmp_path / "é.tif", noise(30, 40))
    roi = roi_file(tmp_path / "a.roi", box(10, 5, 20, 20))
    text = 'Study 1\nImage;Count;ROI;Note\né.tif;2,5;;=B2*2\né.tif;3;a.roi;"a;b"\n'
    table = text_file(tmp_path / "labels.csv", text, "cp1252")
    dots = np.array([[1.0, 2, 1]])
    again = Entry(read_regions(image, roi)[0].region, "é.tif", "selection", Label(1, dots=dots))
    assert add_regions(tmp_path, [replace(ENTRY, label=Label(1.125)), again]) == Added(1, 1, 3)
    lines = table.read_text("cp1252").splitlines()
    assert lines[:3] == [
        "Study 1",
        "Image;Count;ROI;Note;low;high;points;confidence;expert;group",
        "é.tif;2,5;;=B2*2;;;;;;",
    ]
    assert lines[3].startswith('é.tif;1;a.roi;"a;b";')
    assert [example.count for example in read_labels(tmp_path)] == [2.5, 1, 1.125]
    assert np.array_equal(read_labels(tmp_path)[1].labels[0].dots, dots)


def test_a_folder_from_release_1_0_still_opens(tmp_path):
    """The files in kept/ are never written again: users have folders just like them."""
    folder = shutil.copytree(Path(__file__).parent / "kept" / "training-folder-1.0", tmp_path / "kept")
    outlined, whole = read_labels(folder)
    ramp = np.arange(12 * 16 * 3).reshape(12, 16, 3)
    assert np.array_equal(outlined.region.pixels[:, :], ramp % 251)
    assert np.array_equal(outlined.region.mask[:, :], np.pad(ramp[1:-1, 1:-1, 0] % 7 > 0, 1))
    assert (outlined.roi, outlined.group, outlined.region.pixel_size) == ("=CA1", "souris é", (0.46, 0.46))
    assert outlined.labels[0].dots.tolist() == [[2, 4.25, 1], [5, 9, 0.5]]
    found = [(label.expert, label.count, label.bounds, label.confidence) for label in outlined.labels]
    assert found == [("A", 1.5, None, 1), ("B", 2.5, (1, 4), 0.8)]
    assert np.array_equal(whole.region.pixels[:, :], ramp * 100)
    assert (whole.region.mask, whole.region.pixel_size, whole.count) == (None, None, 7)
    again = Entry(outlined.region, "Untitled", "", Label(3, expert="A"))
    assert add_regions(folder, [again]) == Added(0, 1, 2)


def test_relabel(tmp_path):
    tiff(tmp_path / "a.tif", noise(30, 40))
    text_file(tmp_path / "a.csv", "x,y\n1,1\n")
    table = text_file(
        tmp_path / "mine.csv", "image,points,expert,group\na.tif,a.csv,A,m1\n./a.tif,a.csv,B,\n"
    )
    assert relabel(table, "a.tif", "", Label(9, expert="B"))
    assert not relabel(table, "a.tif", "", Label(8, expert="C"))
    assert summary(table) == [("m1", [("A", 1), ("B", 9), ("C", 8)])]
    with pytest.raises(KCError, match="no longer has a row"):
        relabel(table, "b.tif", "", Label(1))


@pytest.mark.parametrize(
    ("bad", "message"),
    [
        ({"label": Label(5, (9, 4))}, "above high"),
        ({"label": Label(float("nan"))}, "no count"),
        ({"region": Region(noise(4, 4), np.zeros((4, 4), bool))}, "covers no pixel"),
    ],
)
def test_a_bad_entry_changes_nothing(tmp_path, bad, message):
    with pytest.raises(KCError, match=rf"slide 1.czi \[CA1\]: .*{message}"):
        add_regions(tmp_path, [ENTRY, replace(ENTRY, **bad)])
    assert not list(tmp_path.iterdir())
