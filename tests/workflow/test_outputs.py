"""No output takes the place of somebody's work."""

import os
import shutil
from dataclasses import replace

import pytest

from kc_backend.errors import KCError
from kc_backend.io.tables.results import format_results, write_results
from kc_backend.io.tables.writing import write_table
from kc_backend.region.result import Result
from kc_backend.workflow.model import load_model
from kc_backend.workflow.outputs import Output, check_output, check_outputs
from tests.command import kc, refusal
from tests.io.samples import box, noise, roi_file, text_file, tiff

CALIBRATED = Result("a.tif", "whole image", 41.237, 2.1, 37.1, 45.4, 1e5, 1e5, 412.37, "micron")
UNCALIBRATED = replace(CALIBRATED, density=None, unit="pixel")
KINDS = ("a model", "a report", "a table")


@pytest.fixture
def table(tmp_path):
    return tmp_path / "r.csv"


@pytest.mark.parametrize(
    "text",
    [
        "image,count\na.tif,3\n",
        "image,count,SD\na.tif,3,1\n",
        "Study\nImage;Count;Flag\na.tif;3;check\n",
        "x,y,flag\n1,2,\n",
        format_results([CALIBRATED]).replace("\n", ",Expert\n", 1),
    ],
)
@pytest.mark.parametrize("name", ["r.csv", "r.kcm", "r"])
def test_labels_are_refused_whatever_their_name_and_columns(tmp_path, text, name):
    for kind in KINDS:
        with pytest.raises(KCError, match="table of labels"):
            check_output(text_file(tmp_path / name, text), kind)


def test_labels_that_we_wrote_ourselves_are_refused(table):
    write_table(table, ["image", "count", "sd"], [["a.tif", 3, 1]])
    with pytest.raises(KCError, match="table of labels"):
        check_output(table, "a table")


@pytest.mark.parametrize("result", [CALIBRATED, UNCALIBRATED])
def test_results_are_replaced_until_a_count_is_typed_in(table, result):
    write_results(table, [result])
    assert (check_output(table, "a table"), list(table.parent.iterdir())) == ([], [table])
    table.write_text(table.read_text().replace("41.237", "40"))
    with pytest.raises(KCError, match="typed in"):
        check_output(table, "a table")


@pytest.mark.parametrize(
    "text",
    [
        format_results([CALIBRATED]),
        format_results([replace(UNCALIBRATED, count=40)]),
        'image,count\n"a.tif,3\nb.tif,4\n',
        "12\t30\n14\t9\n",
    ],
    ids=["from elsewhere", "perhaps typed in", "unreadable labels", "dots without a header"],
)
def test_in_doubt_a_copy_is_kept_and_named(table, text, caplog):
    for number, content in enumerate([text, text, text + "\n"]):
        (note,) = check_output(text_file(table, content), "a table")
        backup = table.with_name(f"r-backup-{max(number, 1)}.csv")
        assert (str(backup) in note, note in caplog.text, backup.read_text()) == (True, True, content)


def test_another_kind_is_known_whatever_its_name(model_path, tmp_path):
    files = {
        "a model": shutil.copy(model_path, tmp_path / "model.csv"),
        "an image": tiff(tmp_path / "image.html", noise(4, 4)),
        "a ROI": roi_file(tmp_path / "cortex", box(0, 0, 2, 2)),
    }
    for present, path in files.items():
        for kind in set(KINDS) - {present}:
            with pytest.raises(KCError, match=f"is {present}"):
                check_output(path, kind)
    assert check_output(files["a model"], "a model") == []


def test_two_outputs_are_never_one_file(tmp_path):
    (tmp_path / "link").symlink_to("new")
    (tmp_path / "here").symlink_to(".")
    os.link(text_file(tmp_path / "old", ""), tmp_path / "hard")
    for pair in [
        ("old", "hard"),
        *(("new", name) for name in ("new", "NEW", "link", "here/new", "x/../new")),
    ]:
        with pytest.raises(KCError, match="named for both a model and a report"):
            check_outputs([Output(tmp_path / name, kind) for name, kind in zip(pair, KINDS, strict=False)])


def test_a_way_round_through_a_missing_folder(table):
    with pytest.raises(KCError, match="table of labels"):
        check_output(text_file(table, "image,count\na.tif,3\n").parent / "new/../r.csv", "a table")


def test_the_labels_behind_a_model_or_folder_and_what_they_name(model_path, tmp_path):
    labels, model = tmp_path / "labels.csv", load_model(model_path)
    write_results(labels, [replace(CALIBRATED, roi="outline#CA1")])
    model.labels_path = tmp_path
    model.save(tmp_path / "m.kcm")
    for given in (tmp_path, tmp_path / "m.kcm"):
        with pytest.raises(KCError, match="the table of labels of"):
            check_output(labels, "a table", given)
        with pytest.raises(KCError, match=r"named in .*labels\.csv, row 2"):
            check_output(text_file(tmp_path / "outline", "?"), "a table", given)


def test_a_new_table_never_hides_a_folders_workbook(tmp_path):
    (tmp_path / "labels.xlsx").touch()
    with pytest.raises(KCError, match="taken for the labels"):
        check_output(tmp_path / "labels.csv", "a table", tmp_path)


def test_the_commands_replace_only_their_own_untouched_outputs(model_path, study, tmp_path):
    page, revised = tmp_path / "page", tmp_path / "revised.csv"
    assert "named for both" in refusal("train", study, "-o", page, "--report", page)
    command = "evaluate", model_path, "--report", page, "--revise", revised
    kc(*command)
    assert (check_output(revised, "a table"), check_output(page, "a report")) == ([], [])
    with pytest.raises(KCError, match="is a report"):
        check_output(page, "a model")
    edited = text_file(revised, revised.read_text().replace("training-01", "mine")).read_text()
    assert "revised-backup-1.csv" in kc(*command[:2], *command[4:]).stderr
    assert (tmp_path / "revised-backup-1.csv").read_text() == edited != revised.read_text()
