from dataclasses import replace

import pytest

from kc_backend.errors import KCError
from kc_backend.region.overlapping import Overlap
from kc_backend.region.result import Result
from kc_backend.workflow.counting import failed_row
from kc_backend.workflow.grouping import by_pattern, by_table
from kc_backend.workflow.summary import add_up

FIRST = Result("m1_a.tif", "CA1", 10, 1, 8, 12, 2e6, 1e6, 10, "micron")
SECOND = Result("m1_b.tif", "CA3", 50, 5, 40, 60, 3, 2, 25, "mm", "darker")
ANIMAL = by_pattern("^[^_]+")


def table(results, grouping, by_roi=False):
    return [total.row for total in add_up(results, grouping, str if by_roi else None)]


def test_density_is_total_count_over_total_tissue_whatever_the_units():
    (row,) = table([FIRST, SECOND], ANIMAL)
    assert list(row.values()) == [
        "m1",
        "",
        2,
        60,
        48,
        72,
        5e6,
        3e6,
        pytest.approx(20),
        "micron",
        "1 of 2 flagged",
        None,
    ]
    assert [row["Density"] for row in table([FIRST, SECOND], ANIMAL, True)] == pytest.approx([10, 25])


def test_a_file_that_was_not_counted_is_not_a_zero():
    first, second = table([FIRST, failed_row("m1_c.tif", "cut"), failed_row("m2_a.tif", "cut")], ANIMAL)
    assert first["Flag"] == second["Flag"] == "incomplete: 1 not counted"
    assert (first["Count"], second["Count"]) == (10, None)


def test_uncalibrated_rows_have_no_density():
    assert table([replace(FIRST, unit="pixel")], ANIMAL)[0]["Density"] is None


@pytest.mark.parametrize(
    ("results", "words"),
    [
        ([FIRST, FIRST], "2 times"),
        ([FIRST, replace(SECOND, unit="pixel")], "uncalibrated"),
        ([replace(FIRST, image="_a.tif")], "finds nothing"),
        ([], "no rows"),
    ],
)
def test_what_cannot_be_added_up_is_refused(results, words):
    with pytest.raises(KCError, match=words):
        table(results, ANIMAL)


def test_groups_come_from_a_table_and_are_never_guessed(tmp_path):
    (tmp_path / "g.csv").write_text("Image;Group\nscans\\A.TIF;x\nm1/b.tif;x\nm2/b.tif;y\n")
    group = by_table(tmp_path / "g.csv")
    assert (group("a.tif"), group("m2/b.tif")) == ("x", "y")
    with pytest.raises(KCError, match="several groups"):
        group("b.tif")
    with pytest.raises(KCError, match="no group for c"):
        group("c.tif")


@pytest.mark.parametrize("other", ["control", "Control ", "Ｃontrol"])
def test_two_spellings_of_a_group_are_one_row_that_says_so(other):
    results = [replace(FIRST, image="Control_1.tif"), replace(FIRST, image=f"{other}_2.tif")]
    (row,) = table(results, ANIMAL)
    assert (row["Group"], row["Count"]) == ("Control", 20)
    assert row["Flag"] == f"taken as one name: 'Control', '{other}'"


def test_two_spellings_in_a_table_of_groups_or_of_a_roi_are_one(tmp_path):
    (tmp_path / "g.csv").write_text("image,group\nm1_a.tif,WT\nm1_a.tif,wt\nm1_b.tif,Wt\nm1_c.tif,wT\n")
    results = [FIRST, replace(FIRST, image="m1_b.tif", roi="ca1"), failed_row("m1_c.tif", "cut")]
    (row,) = table(results, by_table(tmp_path / "g.csv"), True)
    assert (row["Group"], row["ROI"], row["Count"]) == ("WT", "CA1", 20)
    assert row["Flag"].startswith("incomplete: 1 not counted")
    assert "'CA1', 'ca1'" in row["Flag"]


def test_images_that_differ_in_letter_case_are_not_one_image():
    rows = table([FIRST, replace(FIRST, image="M1_A.tif")], by_pattern(".+"))
    assert [row["Count"] for row in rows] == [10, 10]


def test_a_checked_row_that_is_nested_says_that_it_changes_nothing():
    inner = replace(FIRST, roi="inner", count=40, checked="Ann")
    ((row, _),) = add_up([FIRST, inner], ANIMAL, None, {FIRST.image: [Overlap("inner", "CA1", 1.0)]})
    assert row["Count"] == 10
    assert "1 checked by hand but nested" in row["Flag"]
