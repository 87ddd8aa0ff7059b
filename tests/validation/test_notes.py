import numpy as np
import pytest

from kc_backend.region.example import TrainingRecord
from kc_backend.validation.folds import RegionGrouping
from kc_backend.validation.notes import WARNING, group_count, group_notes, overlap_notes

STORED = [f"images/mouse_1-{n:012x}.tif" for n in range(12)]
SEPARATE = [f"{n}.tif" for n in range(12)]


@pytest.mark.parametrize(
    ("groups", "images", "by_group", "warns", "words"),
    [
        ("aaaaaaaaaabb", SEPARATE, False, True, "'a', which has 10 of the 12"),
        ("aaaaaaaaaaa-", SEPARATE, False, True, "Add at least 2 more"),
        ("aaaaaaaaaaaa", SEPARATE, False, True, "one animal"),
        ("aaaaaabbbbbb", SEPARATE, False, True, "different groups share pixels"),
        ("------------", ["a.tif"] * 12, False, True, "one image"),
        ("------------", STORED, False, True, "one image"),
        ("------------", SEPARATE, False, False, "No region has a group"),
        ("------------", [""] * 12, False, False, "No region has a group"),
        ("aaaaabbbbb--", SEPARATE, True, False, "2 of the regions had no group"),
    ],
)
def test_groups_that_were_not_held_out_are_explained(groups, images, by_group, warns, words):
    records = [
        TrainingRecord(i, "", g.strip("-"), 1, (), "", None) for i, g in zip(images, groups, strict=True)
    ]
    (note,) = group_notes(records, by_group)
    assert words in note
    assert note.startswith(WARNING) == warns
    assert (group_count(records) == 1) == (words in ("one animal", "one image"))


def test_nothing_is_said_when_all_is_well():
    assert not group_notes([TrainingRecord("a.tif", "", group, 1, (), "", None) for group in "aaabbb"], True)
    assert not overlap_notes(RegionGrouping(("",) * 4, np.arange(4)), "abcd")


def test_overlaps_are_named_and_draw_a_warning_if_they_could_not_be_held_out():
    (joined,) = overlap_notes(RegionGrouping(("",) * 5, np.array([0, 1, 0, 2, 2])), "abcde")
    assert "held out together with them: a + c; d + e. Other crops" in joined
    (leaking,) = overlap_notes(RegionGrouping(("",) * 5, np.array([0, 0, 0, 0, 1])), "abcde")
    assert leaking.startswith(f"{WARNING}4 of the 5 regions share pixels")
