"""Models that earlier releases wrote, with the counts that they gave. Add to tests/kept; never change it.

Only public names are used here, so that no reshaping of the package needs an edit to its guard.
"""

import functools
import re
from collections import defaultdict

import pytest

import kc_backend
from tests.kept.compare import COLUMNS, KEPT, RELEASE, about, kc_each, read_csv, read_json, typed

MODELS = read_json(RELEASE / "models.json")
FORMAT_2 = read_csv(KEPT / "format-2/cases.csv")
MARKS = KEPT / "format-2/marks"
MARKING = read_csv(MARKS / "cases.csv")
HELD_OUT = read_csv(RELEASE / "held-out.csv")


def _cases():
    """The expected rows by model, and then by (image, ROI file, pixel size)."""
    cases = defaultdict(lambda: defaultdict(list))
    for table in sorted(KEPT.glob("format-1/*.csv")):
        for row in read_csv(table):
            cases[f"format-1/{table.stem}.kcm"][table.with_name(row["Image"]), None, 0.9].append(row)
    for row in read_csv(RELEASE / "cases.csv"):
        rois = RELEASE / "rois" / row["rois"] if row["rois"] else None
        size = float(row["pixel_size"]) if row["pixel_size"] else None
        cases[row["model"]][RELEASE / "images" / row["Image"], rois, size].append(row)
    return cases


CASES = _cases()


@functools.cache
def load(name):
    return kc_backend.load_model(KEPT / name)


def assert_counts(model, name, case):
    image, rois, size = case
    rows = [result.as_row() for result in kc_backend.count(model, image, rois, pixel_size=size)]
    now = [{column: row[column] for column in COLUMNS} for row in rows]
    assert now == about([typed(row, COLUMNS) for row in CASES[name][case]])


def assert_remembers(model, name):
    settings, scores = MODELS[name]["settings"], MODELS[name]["evaluation"]
    now = {key: getattr(model.settings, key) for key in settings}
    now["thresholds"] = now["thresholds"] and [list(triple) for triple in now["thresholds"]]
    assert now == settings | ({"eta": float("inf")} if settings["eta"] == "inf" else {})

    evaluation = kc_backend.evaluate(model)
    assert {key: getattr(evaluation, key) for key in scores} == about(scores, 1e-6)
    columns = list(HELD_OUT[0])[1:]
    assert [{key: getattr(region, key) for key in columns} for region in evaluation.regions] == [
        about(typed(row, columns), 1e-6) for row in HELD_OUT if row["model"] == name
    ]


def _title(value):
    if isinstance(value, tuple):
        return "+".join(getattr(part, "name", f"{part}um") for part in value if part)
    return value


def test_no_kept_model_is_left_out():
    kept = {path.relative_to(KEPT).as_posix() for path in KEPT.rglob("*.kcm")}
    kept -= {f"format-2/marks/{row['model']}" for row in MARKING}
    assert kept - {f"format-2/{row['model']}" for row in FORMAT_2} == set(MODELS) == set(CASES)


@pytest.mark.parametrize("then", FORMAT_2, ids=lambda row: row["model"])
def test_a_model_of_format_2_counts_a_spoilt_image_as_it_did(then):
    (now,) = kc_backend.count(load(f"format-2/{then['model']}"), KEPT / "format-2/spoilt.png", pixel_size=0.9)
    columns = list(then)[1:]
    assert {column: now.as_row()[column] for column in columns} == about(typed(then, columns))


@pytest.mark.parametrize("then", MARKING, ids=lambda row: row["model"])
def test_a_model_of_format_2_marks_the_cells_that_it_did_also_when_saved_again(then, tmp_path):
    name, columns = then["model"], list(then)[2:-1]
    kc_backend.load_model(MARKS / name).save(tmp_path / name)
    cells = [typed(row, "xyp") for row in read_csv(MARKS / name.replace(".kcm", "-cells.csv"))]
    for model in (MARKS / name, tmp_path / name):
        (now,) = kc_backend.count(model, MARKS / then["image"], pixel_size=0.9)
        assert {column: now.as_row()[column] for column in columns} == about(typed(then, columns))
        assert [{key: mark[key] for key in "xyp"} for mark in now.marks] == about(cells, 0.01)
    assert kc_backend.load_model(MARKS / name).label == then["Model"]


@pytest.mark.parametrize(("name", "case"), [(n, case) for n in CASES for case in CASES[n]], ids=_title)
def test_a_kept_model_counts_as_it_did(name, case):
    assert_counts(load(name), name, case)


@pytest.mark.parametrize("name", MODELS)
def test_a_kept_model_has_its_settings_and_held_out_counts(name):
    assert_remembers(load(name), name)


@pytest.mark.parametrize("name", MODELS)
def test_a_kept_model_loses_nothing_by_being_saved_again(name, tmp_path):
    load(name).save(tmp_path / "again.kcm")
    again = kc_backend.load_model(tmp_path / "again.kcm")
    assert_remembers(again, name)
    for case in CASES[name]:
        assert_counts(again, name, case)


def test_a_kept_model_suggests_the_regions_that_it_did(tmp_path):
    then = read_json(RELEASE / "suggested.json")
    images = [RELEASE / "training/section.tif", "-n", "3", "-o"]
    kc_each([["suggest", KEPT / name, *images, f"{n}.csv"] for n, name in enumerate(then)], tmp_path)
    assert {
        name: [row["ROI"] for row in read_csv(tmp_path / f"{n}.csv")] for n, name in enumerate(then)
    } == then


def test_a_kept_model_explains_itself(tmp_path):
    """Only the report shows the thresholds, what their search found, and each expert's own counts."""
    then = read_json(RELEASE / "reported.json")
    kc_each([["evaluate", KEPT / name, "--report", f"{n}.html"] for n, name in enumerate(then)], tmp_path)
    for n, (name, rows) in enumerate(then.items()):
        page = (tmp_path / f"{n}.html").read_text("utf-8")
        assert load(name).evaluation.regions[0].image in page
        now = [" | ".join(re.findall(r"<td[^>]*>(.*?)</td>", row)) for row in page.split("<tr")]
        assert [row for row in rows if not any(line.startswith(row) for line in now)] == [], name
