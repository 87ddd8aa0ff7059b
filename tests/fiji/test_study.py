"""KC Audit and KC Summary, from macros and from their dialogs."""

import shutil
from pathlib import Path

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
    assert any(words in lab.output for words in ("For ±5%", "±5% needs no more", "likely to give ±5%"))
    assert [row["Animal"] for row in table(folder / "fiji-animals.csv")] == ["c1", "c2", "t1", "t2"]
    assert (folder / "fiji-study.html").read_text("utf-8").count("<img") == 4
    lab.run('run("KC Audit", "step=train audit=&audit training=&training expert=Ann");', **files)
    assert {e.roi: e.count for e in read_labels(folder / "training")} == counts | {first: 9}


def test_the_expert_clicks_types_goes_back_stops_and_goes_on(desk, folder):
    first = read_audit(folder / "audit").boxes[0]
    left, top, right, bottom = map(round, first.shown)
    seen = desk.user(
        """
        def seen = [:], shows = { user.text('KC Audit') }
        def begin = { user.choose('KC Audit'); user.answer([Step: '2', Audit: audit]); shows() }
        def click = { places -> shows(); places.each { user.click(IJ.image, *it) } }
        def type = { keys -> shows(); user.type(IJ.image, keys); shows() }
        def press = { user.press('KC Audit', it) }
        IJ.setTool('oval')
        seen.bare = begin()
        seen.title = IJ.image.title
        seen.beside = !user.window('KC Audit').bounds.intersects(IJ.image.window.bounds)
        click(corners + [middle, middle, [3, 3]])
        seen.clicked = shows()
        type('\\n')
        seen.empty = type('\\n')
        type('0\\n')
        click([middle])
        2.times { press('Back') }
        seen.back = shows()
        press('Stop')
        seen.asked = user.answer([:], 'Cancel').text
        seen.kept = shows()
        press('Stop')
        user.answer([:], 'Discard')
        user.finish()
        seen.again = begin()
        click(corners)
        type('z')
        user.close('KC Audit')
        user.answer([:], 'Save')
        user.finish()
        seen + [left: [WindowManager.imageCount, IJ.toolName]]
        """,
        audit=folder / "audit",
        corners=[[left, top], [right - 1, bottom - 1]],
        middle=[(left + right) // 2, (top + bottom) // 2],
    )
    assert (seen["title"], seen["beside"], seen["left"]) == (first.name, True, [0, "oval"])
    for step, words in {
        "bare": "Box 1 of 8|0 cells marked",
        "clicked": "Box 1 of 8|2 cells marked",
        "back": "Box 1 of 8|2 cells marked",
        "asked": "Box 3 of 8 has 1 cell marked",
        "kept": "Box 3 of 8|1 cell marked",
        "again": "Box 3 of 8|0 cells marked",
    }.items():
        assert words in seen[step]
    assert "outside the box" in seen["clicked"]
    assert "their number: 0" in seen["empty"]
    assert [row["count"] for row in table(folder / "audit/boxes.csv")[:4]] == ["2", "0", "1", ""]
    corners = np.array([[0, 0], [first.height - 1, first.width - 1]])
    assert read_clicks(folder / "audit", first, 2) == pytest.approx(corners, abs=1)


def test_a_macro_that_names_no_box_shows_the_boxes_to_the_expert_and_waits(desk, folder):
    places = desk.user(
        """
        String macro = 'setBatchMode(true); run("KC Audit", "step=count audit=[" + getArgument() + "]");'
        user.command = Thread.start { IJ.runMacro(macro, audit) }
        def places = (1..8).collect { int number ->
            String place = user.text('KC Audit').tokenize('|')[0]
            assert user.command.alive
            user.type(IJ.image, "$number\\n")
            place
        }
        user.finish()
        places
        """,
        audit=folder / "audit",
    )
    assert places == [f"Box {number} of 8" for number in range(1, 9)]
    assert [row["count"] for row in table(folder / "audit/boxes.csv")] == list("12345678")


def test_the_audit_dialog_offers_a_folder_and_counts_as_the_folder_was(desk, model_path, section, tmp_path):
    shutil.copy(section, tmp_path)
    shutil.copy(section, tmp_path / "other.tif")
    (tmp_path / "groups.csv").write_text(f"image,group\n{section.name},a\nother.tif,a\n")
    first, second = desk.user(
        """
        Prefs.set('kernelcounter.audit', '')
        user.choose('KC Count Folder')
        user.answer(Model: model, 'Folder of images': folder, 'Folder of ROI': '', 'Count whole': true)
        user.finish()
        user.choose('KC Audit')
        [user.answer(Step: '1'), user.answer('Table of groups': folder + '/groups.csv', Boxes: '3')]*.fields
            .tap { user.finish() }
        """,
        model=model_path,
        folder=tmp_path,
    )
    assert Path(first["Audit folder"]) == tmp_path / "kc-audit"
    assert second["Count whole images, even those with ROIs"]
    assert len(read_audit(tmp_path / "kc-audit").boxes) == 3


def test_the_summary_dialog_shows_groups_and_animals_in_tables(desk, folder):
    shown = desk.user(
        """
        user.choose('KC Summary')
        user.answer(['CSV file': results, 'Table of groups': groups, 'Audit folder': '', 'Open': false])
        user.finish()
        def places = ['KC Summary', 'KC Animals', 'Log'].collect { WindowManager.getFrame(it).bounds }
        assert places[0].maxY <= places[1].y && places[1].maxY <= places[2].y
        ['KC Summary': 'Group', 'KC Animals': 'Animal'].collect { title, column ->
            def window = WindowManager.getFrame(title), table = window.resultsTable
            assert table.headings.findIndexOf { it == 'Flag' } < table.headings.findIndexOf { it == 'Area' }
            (0..<table.size()).collect { table.getStringValue(column, it) }.tap { window.close(false) }
        }
        """,
        results=folder / "results.csv",
        groups=folder / "groups.csv",
    )
    assert shown == [["control", "treated"], ["c1", "c2", "t1", "t2"]]
