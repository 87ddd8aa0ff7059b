"""A saved correction holds wherever its region is counted again, and nowhere else."""

import json
import shutil
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import tifffile

import kc_backend
from kc_backend.errors import KCError
from kc_backend.io.corrections import corrections_path, read_corrections
from kc_backend.io.regions import read_regions
from kc_backend.region.example import Label
from kc_backend.workflow.correcting import forget_corrections, save_correction
from kc_backend.workflow.counting import count_each
from kc_backend.workflow.density import DensityMaps
from kc_backend.workflow.jobs import plan
from kc_backend.workflow.model import Model, load_model
from kc_backend.workflow.study import count_study, on_this_computer
from tests.io.samples import box, roi_set

KEPT = Path(__file__).parents[1] / "kept"
DOTS = np.array([[100.0, 100, 1], [100, 110, 1], [130, 140, 1]])
CLICKED = Label(3, expert="Ann", dots=DOTS)


@pytest.fixture(scope="module")
def model(model_path):
    return load_model(model_path)


@pytest.fixture
def image(study, tmp_path):
    roi_set(tmp_path / "a.zip", box(30, 20, 250, 250, "CA1"), box(280, 20, 150, 250, "CA3"))
    return Path(shutil.copy(study / "held-out/section-02.tif", tmp_path / "a.tif"))


def correct(image, model, label=CLICKED):
    return save_correction(image, read_regions(image, image.with_suffix(".zip"))[0], model, label)


def test_every_column_of_a_checked_row_is_the_persons(image, model):
    before, other = kc_backend.count(model, image)
    assert correct(image, model) == []
    row, unchanged = kc_backend.count(model, image, cells=image.with_name("cells.csv"))
    assert (row.count, row.sd, row.low, row.high, row.cells, row.checked) == (3, 0, 3, 3, 3, "Ann")
    assert row.density == pytest.approx(before.density * 3 / before.count)
    assert row.nearest == pytest.approx((10 + 10 + 30 * 2**0.5) / 3 * (row.area / 250**2) ** 0.5, rel=1e-4)
    assert (row.tissue, row.model, unchanged) == (before.tissue, before.model, other)
    assert "a.tif,CA1,130.00,120.00,1.00," in image.with_name("cells.csv").read_text()
    forget_corrections(image, read_regions(image, image.with_suffix(".zip"))[0], model)
    assert kc_backend.count(model, image) == [before, other]


def test_a_typed_range_has_no_marks_and_a_map_adds_up_to_it(image, model, tmp_path):
    correct(image, model, Label(12, (10, 14), expert="Ann"))
    job, maps = plan([image])[0], DensityMaps(tmp_path / "maps", 50)
    row, other = job.run(model, maps)
    assert (row.count, row.low, row.high, row.cells, row.nearest) == (12, 10, 14, None, None)
    grids = maps.grids(job.name, regions := job.regions())
    list(count_each(model, "", regions, grids=grids, corrections=read_corrections(image)))
    assert grids[1].cells.sum() == pytest.approx(12 + other.count, abs=0.01)


def test_it_survives_a_new_name_a_scale_and_more_training(image, model):
    correct(image, model)
    roi_set(image.with_suffix(".zip"), box(30, 20, 250, 250, "renamed"))
    more = Model(model.settings, model.counter, model.records[:-1])
    (row,) = kc_backend.count(more, image, pixel_size=0.9)
    assert (row.roi, row.count, row.checked) == ("renamed", 3, "Ann")
    tifffile.imwrite(image, tifffile.imread(image))
    (row,) = kc_backend.count(model, image)
    assert (row.checked, row.density, row.flag[:18]) == ("Ann", None, "pixel size unknown")


@pytest.mark.parametrize("change", ["pixel", "roi", "model"])
def test_it_is_flagged_and_not_used_after_a_change(image, model, change):
    correct(image, model)
    if change == "pixel":
        tifffile.memmap(image)[50, 50] ^= 1
    elif change == "roi":
        roi_set(image.with_suffix(".zip"), box(31, 20, 250, 250, "CA1"))
    else:
        model = Model(model.settings, model.counter, [replace(r, count=r.count + 1) for r in model.records])
    row, *others = kc_backend.count(model, image)
    assert (row.checked, row.count != 3) == ("", True)
    assert row.flag.startswith("correction not used: ")
    assert ("unrelated model" if change == "model" else "has changed since Ann") in row.flag
    assert not any("correction" in other.flag for other in others)


def test_unsaved_edits_of_the_open_image_draw_a_warning(image, model):
    named = read_regions(image, image.with_suffix(".zip"))[0]
    edited = replace(named, region=replace(named.region, pixels=named.region.pixels[:, :][::-1]))
    assert "differs from" in save_correction(image, edited, model, CLICKED)[0]
    assert kc_backend.count(model, image)[0].checked == ""


def test_flags_on_the_image_stay_and_cells_in_what_was_left_out_are_flagged(spoilt, spoilt_section, model):
    (before,) = kc_backend.count(model, spoilt)
    inked = np.argwhere(spoilt_section.ink)
    dots = np.r_[np.c_[before.marks["y"], before.marks["x"]][:2], inked[None, len(inked) // 2]]
    save_correction(spoilt, read_regions(spoilt)[0], model, Label(3, expert="A", dots=np.c_[dots, [1] * 3]))
    (row,) = kc_backend.count(model, spoilt)
    kept = [flag for flag in before.flag.split("; ") if flag.startswith("artefacts cover")]
    assert row.flag.split("; ") == [*kept, "checked cells in what was left out: 1"]
    assert (row.count, row.cells, len(row.marks)) == (3, 3, 3)


def test_resuming_counts_an_image_again_that_was_corrected_meanwhile(image, model, tmp_path):
    def stopped(*arguments):
        yield from on_this_computer(*arguments)
        raise KeyboardInterrupt

    files = {"output": tmp_path / "r.csv", "cells": tmp_path / "c.csv"}
    with pytest.raises(KeyboardInterrupt):
        count_study(model, plan([tmp_path]), runner=stopped, **files)
    correct(image, model)
    with pytest.raises(KeyboardInterrupt):
        count_study(model, plan([tmp_path]), resume=True, runner=stopped, **files)
    row, _ = count_study(model, plan([tmp_path]), resume=True, **files)
    assert (row.count, row.checked, files["cells"].read_text().count("CA1")) == (3, "Ann", 3)


@pytest.mark.parametrize(
    "spoil",
    [
        lambda stored: stored.update(format=2),
        lambda stored: stored["corrections"][0].update(count=7),
        lambda stored: stored["corrections"][0].update(cells=[[0, 0]] * 3),
        lambda stored: stored["corrections"][0].pop("digests"),
    ],
)
def test_a_damaged_file_stops_its_image_and_says_what_to_do(image, model, spoil):
    correct(image, model)
    stored = json.loads(corrections_path(image).read_text())
    spoil(stored)
    corrections_path(image).write_text(json.dumps(stored))
    with pytest.raises(KCError, match="To count without its corrections, move it away"):
        kc_backend.count(model, image)


def test_the_kept_correction_still_holds(tmp_path):
    shutil.copytree(Path(__file__).with_name("kept"), tmp_path, dirs_exist_ok=True)
    (row,) = kc_backend.count(
        KEPT / "format-1/auto.kcm", shutil.copy(KEPT / "format-1/simulated.png", tmp_path)
    )
    assert (row.count, row.checked, row.marks["x"].tolist()) == (3, "A", [100, 110, 140])


@pytest.mark.parametrize(("name", "flagged"), [("selection", False), ("CA1", True)])
def test_forgetting_one_region_keeps_the_correction_of_another_of_its_name(image, model, name, flagged):
    roi_set(image.with_suffix(".zip"), box(0, 0, 200, 200, name))
    correct(image, model)
    roi_set(image.with_suffix(".zip"), box(190, 90, 200, 150, name))
    assert ("correction not used" in kc_backend.count(model, image)[0].flag) == flagged
    correct(image, model, Label(9, expert="Ann"))
    forget_corrections(image, read_regions(image, image.with_suffix(".zip"))[0], model)
    assert [one.count for one in read_corrections(image)] == [3]
