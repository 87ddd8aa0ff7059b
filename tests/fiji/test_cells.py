"""Seeing the cells in Fiji: on the image, in tables and in the ROI Manager; and correcting them."""

import csv
import shutil

import pytest

import kc_backend
from kc_backend.io.labels.table import read_labels
from kc_backend.io.tables.results import read_results
from tests.fiji.lab import about, from_file
from tests.io.samples import box, roi_set

pytestmark = pytest.mark.jvm

OPEN = "def image = IJ.openImage(path); image.show()\n"
TWO = """image.overlay = new Overlay()
    image.overlay.add(new Roi(30, 100, 200, 250), 'left')
    image.overlay.add(new Roi(230, 100, 200, 250), 'right')
"""


@pytest.fixture
def own(section, tmp_path):
    """A copy of `section`, with the ROIs of TWO beside it."""
    roi_set(tmp_path / "section-02.zip", box(30, 100, 200, 250, "left"), box(230, 100, 200, 250, "right"))
    return shutil.copy(section, tmp_path)


def cells_of(path):
    with path.open(encoding="utf-8-sig") as file:
        rows = list(csv.reader(file))[1:]
    return [[*row[:2], *(float(cell) if cell else None for cell in row[2:])] for row in rows]


def test_the_table_jython_and_the_manager_have_the_cells_of_kc_count(desk, model_path, own, tmp_path):
    kc_backend.count(model_path, own, cells=tmp_path / "cells.csv")
    expected = cells_of(tmp_path / "cells.csv")
    code = """
        ['', 'to_manager'].each { IJ.run(image, 'KC Count', "model=[$model] regions=overlay cells $it") }
        def panel = WindowManager.getFrame('KC Cells').textPanel, table = panel.resultsTable
        panel.setSelection(3, 3)
        user.mouse(panel.tc, 1, 1, java.awt.event.MouseEvent.MOUSE_RELEASED)
        def ring = user.until { image.overlay.find { it.name.endsWith('chosen cell') } }.floatBounds
        IJ.run(image, 'KC Add Training Regions', "training=[$training] regions=overlay clicks")
        [(0..<table.size()).collect { int row -> table.headings.collect {
            it in ['Image', 'ROI'] ? table.getStringValue(it, row) : table.getValue(it, row) } },
            [ring.centerX - 0.5, ring.centerY - 0.5]]"""
    listed, ring = desk.user(OPEN + TWO + code, path=own, model=model_path, training=tmp_path / "t")
    assert listed == expected
    assert ring == pytest.approx(expected[3][2:4], abs=1)
    labels = [example.labels[0] for example in read_labels(tmp_path / "t")]
    assert (sum(label.count for label in labels), {label.from_marks for label in labels}) == (
        len(expected),
        {True},
    )
    code = """import kernel_counter as kc
from ij import IJ
result = [row.values() for row in kc.cells(IJ.getImage(), model, IJ.getImage().getOverlay())]"""
    assert desk.jython(code, model=model_path) == expected


def test_captions_keep_their_size_and_cover_no_mark_or_outline(desk, model_path, own):
    code = """
        IJ.run(image, 'KC Count', "model=[$model] regions=overlay evidence")
        def canvas = image.canvas, captions = image.overlay.find { it.hasProperty('wordings') }
        def points = image.overlay.grep(PointRoi).collectMany { it.containedPoints as List }
        [0.75d, 1d, 2d].collect { double zoom ->
            canvas.magnification = zoom
            def placed = captions.layOut(canvas).findAll { !it.text.startsWith('Rings') }
            assert !placed.any { one -> points.any { one.box.contains(it.x * zoom, it.y * zoom) } }
            assert placed.every { it.box.maxY < 100 * zoom || it.box.y > 350 * zoom }
            placed.collect { it.box.@height }
        }"""
    small, *others = desk.user(OPEN + TWO + code, path=own, model=model_path)
    assert len(small) == 2
    assert others == [small] * 2


@pytest.mark.parametrize(
    "measure",
    [
        'run("Measure");',
        'run("Set Measurements...", "area mean min redirect=None decimal=3"); run("Measure");',
        'roiManager("add"); roiManager("measure");',
    ],
)
def test_measuring_after_a_count_loses_no_row_and_shows_no_false_zero(desk, model_path, section, measure):
    count = 'run("KC Count", "model=&model");'
    code = f'open(image); {count} makeRectangle(0, 0, 300, 300); {measure} {count} run("Measure");'
    first, measured, second, again = desk.run(code, image=section, model=model_path)
    (expected,) = from_file(model_path, section)
    assert {column: first[column] for column in expected} == expected
    assert measured["Area"] == second["Area"] == again["Area"] > 0
    assert all(value != 0 for row in (measured, again) for value in row.values())
    assert {first["Mean"], second["Mean"]} <= {None, "NaN"}
    lines = desk.groovy("def p = IJ.textPanel; [p.columnHeadings, *(0..3).collect { p.getLine(it) }]")
    assert len({line.count("\t") for line in lines}) == 1


def test_our_own_table_leaves_results_alone_and_has_room_for_every_name(desk, model_path, section):
    code = """
        image.overlay = new Overlay()
        def name = 'dentate gyrus, granule layer'
        25.times { image.overlay.add(new Roi(it, 0, 40, 40), it == 22 ? name : "r$it") }
        IJ.run(image, 'KC Count', "model=[$model] regions=overlay table")
        def window = WindowManager.getFrame('KC Results'), panel = window.textPanel
        int flag = panel.columnHeadings.split('\\t').findIndexOf { it == 'Flag' }
        [panel.lineCount, panel.iColWidth[1] - panel.tc.getFontMetrics(panel.tc.fFont).stringWidth(name),
            window.width - panel.iColWidth[0..<flag].sum(),
            'Excluded' in panel.columnHeadings.split('\\t')[0..<flag]]"""
    rows, spare, for_flag, excluded_first = desk.user(OPEN + code, path=section, model=model_path)
    assert (rows, spare > 0, for_flag > 150, excluded_first, desk.rows()) == (25, True, True, True, [])


def test_a_correction_becomes_the_row_survives_and_teaches(desk, model_path, own, tmp_path):
    left, right = kc_backend.count(model_path, own)
    code = """
        def C = 'KC Correct'
        IJ.run(image, 'KC Count', "model=[$model] regions=overlay")
        user.choose(C)
        user.answer(Model: model, Regions: 'All in the overlay', Your: 'Ann', Training: training)
        user.finish()
        user.window(C)
        def first = user.editing(image)[0].points[0]
        user.click(image, first[0], first[1])
        [[32, 102], [32, 347], [227, 347], [5, 5]].each { user.click(image, *it) }
        user.type(image, 'z')
        user.press(C, 'Save and teach')
        def listed = user.rows(C)
        user.close(C)
        user.until { image.overlay.any { it.hasProperty('wordings') } }
        listed"""
    listed = desk.user(OPEN + TWO + code, path=own, model=model_path, training=tmp_path / "t")
    now = left.cells + 1
    assert listed[0] == ["left", str(now), now, "Ann"]
    rows = desk.rows()
    assert [(row["Count"], row["Checked"]) for row in rows] == [(now, "Ann"), (right.count, "")]
    assert rows == about(row.as_row() for row in kc_backend.count(model_path, own))
    assert [(e.count, e.labels[0].from_marks) for e in read_labels(tmp_path / "t")] == [(now, True)]
    code = 'run("Clear Results"); run("KC Count Folder", "model=&model folder=&folder");'
    assert desk.run(code, model=model_path, folder=tmp_path) == about(rows)


CORRECTING = """
    def C = 'KC Correct'
    user.choose(C)
    user.answer(Model: model, Regions: 'All in the overlay', Your: 'Ann', Training: '')
    user.finish()
    user.window(C)
"""


def test_marks_replace_a_typed_count_only_if_asked_and_outlive_their_image(desk, model_path, own):
    left, _ = kc_backend.count(model_path, own)
    typed = """IJ.run(image, 'KC Correct', "model=[$model] regions=overlay roi=left expert=B count=70-80")"""
    code = """
        user.press(C, 'Back to')
        user.press(C, 'Undo')
        user.window(C)
        user.click(image, 32, 102)
        user.type(image, '\\n')
        def question = user.answer([:], 'Cancel').text
        def listed = user.rows(C)[0]
        image.close()
        user.answer([:], 'Cancel')
        user.window(C)
        user.click(image, 32, 347)
        assert !(user.window(C).mostRecentFocusOwner instanceof javax.swing.JTextField)
        image.close()
        user.answer([:], 'Save')
        user.answer([:], 'Use the marks')
        user.gone(C)
        [question, listed]"""
    question, listed = desk.user(OPEN + TWO + typed + CORRECTING + code, path=own, model=model_path)
    assert f"is 70-80, and the marks are {left.cells + 1}." in question
    assert listed == ["left", "70-80", left.cells + 1, "not saved"]
    assert kc_backend.count(model_path, own)[0].count == left.cells + 2


def test_a_click_changes_only_the_chosen_of_nested_regions_and_captions_tell_them_apart(
    desk, model_path, own
):
    nested = TWO.replace("230, 100, 200, 250), 'right'", "60, 180, 140, 140), 'inner'")
    code = """
        [[62, 182], [62, 182], [40, 110]].each { user.click(image, *it) }
        assert user.editing(image)*.outline*.name == ['inner']
        user.press(C, 'Save (')
        def listed = user.rows(C)
        user.close(C)
        def captions = user.until { image.overlay.find { it.hasProperty('wordings') } }
        def tied = captions.layOut(image.canvas).findAll { it.anchor }
        [listed.collect { it[3] }, tied.collect { it.text.split(':')[0] }]"""
    checked, named = desk.user(OPEN + nested + CORRECTING + code, path=own, model=model_path)
    assert (checked, named) == (["", "Ann"], ["left", "inner"])


def test_a_macro_corrects_and_forgets_and_an_unsaved_image_is_refused(lab, model_path, own):
    correct = 'run("KC Correct", "model=&model expert=B {}");'.format
    files = {"image": own, "model": model_path}
    (row,) = lab.run("open(image);" + correct("dots=[5,5 90.5,80]"), **files)
    assert [row] == from_file(model_path, own)
    assert (row["Count"], row["Cells"], row["Checked"]) == (2, 2, "B")
    (row,) = lab.run("open(image);" + correct("forget"), **files)
    assert ([row], row["Checked"]) == (from_file(model_path, own), "")
    assert "Save it first" in lab.failure(
        'open(image); run("Duplicate...", " ");' + correct("count=3"), **files
    )


def test_a_macro_s_correction_replaces_the_marks_that_are_shown(desk, model_path, own):
    code = """
        IJ.run(image, 'KC Count', "model=[$model] evidence")
        IJ.run(image, 'KC Correct', "model=[$model] expert=B dots=[5,5 90,80]")
        image.overlay.findAll { it instanceof ij.gui.PointRoi }*.size()"""
    assert desk.user(OPEN + code, path=own, model=model_path) == [2]


def test_a_review_s_correction_replaces_its_region_s_marks_and_cells(desk, model_path, own, tmp_path):
    code = """
        IJ.run(image, 'KC Count', "model=[$model] regions=overlay cells")
        IJ.run(image, 'KC Review', "source=image training=[$training] model=[$model] regions=overlay " +
            "image=$image.title roi=left dots=[5,5 90,80] checked")
        [image.overlay.grep(PointRoi)*.size(), ResultsTable.getResultsTable('KC Cells').size(),
            image.overlay.find { it.hasProperty('wordings') }.wordings[0][0]]"""
    right = kc_backend.count(model_path, own)[1].cells
    shown = desk.user(OPEN + TWO + code, path=own, model=model_path, training=tmp_path / "t")
    assert shown == [[2, right], 2 + right, "2, checked"]


def test_a_folder_takes_a_pixel_size_and_saves_cells_and_pictures(
    lab, model_path, own, tmp_path_factory, tmp_path
):
    expected = tmp_path_factory.mktemp("expected") / "cells.csv"
    results = kc_backend.count(model_path, tmp_path, pixel_size=0.25, cells=expected)
    code = 'run("KC Count Folder", "model=&model folder=&folder pixel_size={} cells pictures");'.format
    assert "pixel size cannot be" in lab.failure(code("-1"), model=model_path, folder=tmp_path)
    assert lab.run(code("0,25"), model=model_path, folder=tmp_path) == about(row.as_row() for row in results)
    assert (
        f"{sum(bool(row.flag) for row in read_results(tmp_path / 'kc-results.csv'))} of 2 rows" in lab.output
    )
    assert (tmp_path / "kc-results-cells.csv").read_bytes() == expected.read_bytes()
    assert len(list(tmp_path.glob("kc-results-pictures/*.png"))) == 2
    assert lab.leftovers() == []
