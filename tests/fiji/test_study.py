"""KC Audit and KC Summary, from macros and from their dialogs."""

import shutil

import numpy as np
import pytest

from kc_backend.io.audit.answers import read_clicks
from kc_backend.io.audit.storing import read_audit
from kc_backend.io.labels.table import read_labels
from kc_backend.workflow.model import load_model
from kc_backend.workflow.study_summary import summarise_study
from tests.audited import audit, count, fill_in, table, write_experiment

pytestmark = pytest.mark.jvm


@pytest.fixture(scope="module")
def made(model_path, tmp_path_factory):
    folder, model = tmp_path_factory.mktemp("audited"), load_model(model_path)
    dots = write_experiment(folder, animals=2, sections=1)
    count(model, folder)
    audit(model, folder, boxes=4, seed=2)
    return folder, dots


@pytest.fixture
def folder(made, tmp_path):
    return shutil.copytree(made[0], tmp_path / "étude 1")


def test_a_macro_counts_audits_and_sums_up_as_the_commands_do(lab, model_path, made, folder):
    files = {
        "model": model_path,
        "images": folder / "sections",
        "groups": folder / "groups.csv",
        "audit": folder / "new",
        "results": folder / "fiji.csv",
        "training": folder / "training",
    }
    lab.run(
        'run("KC Count Folder", "model=&model folder=&images output=&results pictures");'
        'run("KC Audit", "audit=&audit model=&model folder=&images groups=&groups boxes=4 seed=2");',
        **files,
    )
    assert table(folder / "new/key.csv") == table(folder / "audit/key.csv")
    summary = 'run("KC Summary", "results=&results groups=&groups audit=&audit precision=5");'
    assert "no counts yet" in lab.failure(summary, **files)
    counts = fill_in(folder / "new", made[1])
    first = next(iter(counts))
    one_box = f'run("KC Audit", "step=count audit=&audit box={first} {{}}");'.format
    assert "cannot hold" in lab.failure(one_box("count=-2"), **files)
    lab.run(one_box("count=9") + summary, **files)
    expected = summarise_study(folder / "results.csv", folder / "groups.csv", audit=folder / "new").totals()
    saved = table(folder / "fiji-totals.csv")
    assert [float(row["Audited"]) for row in saved] == [row["Audited"] for row in expected.rows]
    assert "\t".join(expected.header) in lab.output
    assert "For ±5%" in lab.output or "±5% needs no more" in lab.output
    assert [row["Animal"] for row in table(folder / "fiji-animals.csv")] == ["c1", "c2", "t1", "t2"]
    assert (folder / "fiji-study.html").read_text("utf-8").count("<img") == 4
    lab.run('run("KC Audit", "step=train audit=&audit training=&training expert=Ann");', **files)
    assert {e.roi: e.count for e in read_labels(folder / "training")} == counts | {first: 9}


def test_the_expert_clicks_types_goes_back_stops_and_goes_on(desk, folder):
    first = read_audit(folder / "audit").boxes[0]
    cells = np.array([[0.0, 0], [first.height - 1, 30]])
    y, x = np.r_[first.in_picture(cells), [[3, 3]]].T.tolist()
    shown = desk.user(
        """
        def begin = { user.choose('KC Audit'); user.answer([Step: '2', Audit: audit]); user.next() }
        begin()
        def seen = [IJ.image.title, IJ.image.overlay, IJ.image.roi]
        IJ.image.roi = new PointRoi(x as float[], y as float[])
        seen << user.answer([:], 'Next').title
        user.answer([:], 'Next')
        seen << user.answer().text
        user.answer(['Count': '0'], 'Next')
        user.answer([:], 'Back')
        seen << user.answer([:], 'Back').fields.values()[0]
        user.next()
        seen << IJ.image.roi.floatPolygon.npoints
        user.answer([:], 'Stop')
        user.finish()
        begin()
        seen << user.answer([:], 'Stop').title
        user.finish()
        seen << WindowManager.imageCount
        """,
        audit=folder / "audit",
        x=x,
        y=y,
    )
    assert "0 if there are none" in shown.pop(4)
    assert shown == [first.name, None, None, "KC Audit: box 1 of 8", "0", 2, "KC Audit: box 3 of 8", 0]
    assert [row["count"] for row in table(folder / "audit/boxes.csv")[:3]] == ["2", "0", ""]
    assert read_clicks(folder / "audit", first, 2) == pytest.approx(cells, abs=0.02)


def test_a_macro_that_names_no_box_shows_the_boxes_to_the_expert(desk, folder):
    titles = desk.user(
        """
        user.runAsMacro('KC Audit', "step=count audit=[$audit]")
        def titles = (1..8).collect { user.answer(['Count': it as String], 'Next').title }
        user.finish()
        titles
        """,
        audit=folder / "audit",
    )
    assert titles == [f"KC Audit: box {number} of 8" for number in range(1, 9)]
    assert [row["count"] for row in table(folder / "audit/boxes.csv")] == list("12345678")


def test_the_summary_dialog_shows_groups_and_animals_in_tables(desk, folder):
    shown = desk.user(
        """
        user.choose('KC Summary')
        user.answer(['CSV file': results, 'Table of groups': groups, 'Audit folder': '', 'Open': false])
        user.finish()
        ['KC Summary': 'Group', 'KC Animals': 'Animal'].collect { title, column ->
            def window = WindowManager.getFrame(title), table = window.resultsTable
            (0..<table.size()).collect { table.getStringValue(column, it) }.tap { window.close(false) }
        }
        """,
        results=folder / "results.csv",
        groups=folder / "groups.csv",
    )
    assert shown == [["control", "treated"], ["c1", "c2", "t1", "t2"]]
