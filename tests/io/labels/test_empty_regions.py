"""Dots that miss a region are no count of 0, but a region may still be empty."""

import pytest

from kc_backend.errors import KCError
from kc_backend.io.labels.table import read_labels
from tests.io.samples import box, cell_counter, noise, roi_set, text_file, tiff

QUARTERS = [f"a.tif,q.zip#{name}" for name in ("nw", "ne", "sw", "se")]
NORTH_WEST = "x,y\n9,9\n30,20\n"


def test_dots_that_all_miss_the_region_need_a_typed_zero(counts):
    with pytest.raises(KCError, match=r"row 2: none of the 2 dots.*x=9 to 30.*x=50 to 99.*type 0"):
        counts(NORTH_WEST, "a.tif,q.zip#se")
    assert counts(NORTH_WEST, "a.tif,q.zip#se,0") == [0]


def test_bounds_from_zero_are_no_typed_zero(counts, tmp_path):
    counts(NORTH_WEST)
    with pytest.raises(KCError, match="none of the 2 dots"):
        read_labels(text_file(tmp_path / "l.csv", "image,roi,points,low,high\na.tif,q.zip#se,dots.csv,0,9\n"))


def test_a_file_without_cells_counts_zero(counts, tmp_path):
    for header in ("x,y\n", "Image,ROI,x,y,p,Nearest\n", "index,axis-0,axis-1,axis-2\n", "x\ty\tclass\t\n"):
        assert counts(header, "a.tif,q.zip#se", "stack.tif,(slice 2)", marker_type="Positive") == [0, 0]
    path = cell_counter(tmp_path / "dots.xml", {1: [], 2: [(9, 9, 1)]})
    assert counts(path, "a.tif,q.zip#se", marker_type=1) == [0]


def test_dots_of_another_class_show_that_the_region_was_counted(counts):
    assert counts("x,y,type\n9,9,1\n70,70,2\n", "a.tif,q.zip#se", marker_type=1) == [0]


def test_one_file_serves_several_regions_of_which_some_are_empty(counts):
    assert counts(NORTH_WEST + "70,9\n", *QUARTERS) == [2, 1, 0, 0]
    assert counts(NORTH_WEST, QUARTERS[0], QUARTERS[3]) == [2, 0]


def test_small_boxes_on_an_image_that_is_dotted_all_over(counts, tmp_path):
    roi_set(tmp_path / "boxes.zip", box(0, 0, 10, 10, "one"), box(40, 40, 10, 10, "none"))
    assert counts(NORTH_WEST + "70,9\n80,80\n", "a.tif,boxes.zip#one", "a.tif,boxes.zip#none") == [1, 0]


def test_dots_that_crowd_into_one_of_many_regions(counts):
    with pytest.raises(KCError, match="row 3: none of the 2 dots"):
        counts(NORTH_WEST, *QUARTERS)


def test_dots_in_microns_that_were_taken_for_pixels(counts, tmp_path):
    tiff(tmp_path / "a.tif", noise(100, 100), imagej=True, resolution=(2, 2), metadata={"unit": "um"})
    with pytest.raises(KCError, match="in pixels of the whole image"):
        counts("x,y\n9,9\n40,40\n", QUARTERS[0], QUARTERS[3])


def test_dots_that_are_all_on_other_planes(counts):
    dots = "x,y,Slice\n9,9,2\n9,9,4\n"
    with pytest.raises(KCError, match=r"row 3: .*no dots on slice 3, only on 2, 4"):
        counts(dots, "stack.tif,(slice 2)", "stack.tif,(slice 3)")
    assert counts(dots, "stack.tif,(slice 2)", "stack.tif,(slice 3),0") == [1, 0]
