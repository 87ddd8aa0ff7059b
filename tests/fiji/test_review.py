"""KC Review, from macros and from its dialogs."""

import shutil

import numpy as np
import pytest

from kc_backend.io.labels.table import read_labels
from kc_backend.io.tables.results import write_results
from kc_backend.methods.settings import Settings
from kc_backend.region.result import Result
from kc_backend.workflow.training import train_model
from tests.io.samples import cell_counter, text_file

pytestmark = pytest.mark.jvm

MISTYPED = "images/training-03.tif"


@pytest.fixture
def training(study, tmp_path):
    """A training folder with one mistyped count, and its model.kcm."""
    folder = shutil.copytree(study, tmp_path / "training")
    lines = (folder / "labels.csv").read_text().splitlines()
    (folder / "labels.csv").write_text(
        "\n".join(f"{MISTYPED},400" if MISTYPED in line else line for line in lines)
    )
    train_model(folder, Settings(method="paper")).save(folder / "model.kcm")
    return folder


@pytest.fixture
def results(tmp_path):
    rows = [
        Result("section-01.tif", "whole image", 20, 1, 18, 22),
        Result("broken.tif", "", flag="not counted: damaged"),
        Result("other.tif", "whole image", 20, 5, 10, 30),
        Result("section-02.tif", "whole image", 20, 1, 19, 21, flag="darker than training"),
    ]
    write_results(tmp_path / "results.csv", rows)
    return tmp_path / "results.csv"


def counts(training):
    return {example.image: example.count for example in read_labels(training)}


def test_the_mistyped_label_comes_first_and_a_macro_corrects_it(lab, training):
    review = 'run("KC Review", "training=&training model=&model {}");'.format
    files = {"training": training, "model": training / "model.kcm"}
    lab.run(review("most=2"), **files)
    first, _ = lab.output.splitlines()
    assert first.startswith(MISTYPED)
    assert "Labelled 400 cells" in first
    before = counts(training)
    lab.run(review(f"image={MISTYPED} count=11 expert=A"), **files)
    assert counts(training) == before | {MISTYPED: 11}
    assert "no region" in lab.failure(review("image=none.tif count=1"), **files)


def test_a_table_that_needs_a_marker_type_is_reviewed_with_it(lab, training):
    cell_counter(training / "dots.xml", {1: [(9, 9, 1)], 2: [(20, 20, 1), (50, 50, 1)]}, "training-03.tif")
    table = (training / "labels.csv").read_text().replace("count", "count,points")
    (training / "labels.csv").write_text(table.replace(f"{MISTYPED},400", f"{MISTYPED},,dots.xml"))
    review = 'run("KC Review", "training=&training model=&model {}");'.format
    files = {"training": training, "model": training / "model.kcm"}
    assert "marker option" in lab.failure(review(""), **files)
    lab.run(review("marker=2"), **files)
    assert f"{MISTYPED} []: Labelled 2 cells" in lab.output
    lab.run(review(f"marker=2 image={MISTYPED} count=11"), **files)
    assert counts(training)[MISTYPED] == 11


def test_flagged_rows_come_before_uncertain_ones(lab, study, results, tmp_path):
    review = (
        'run("KC Review", "source=results results=&results folder=&folder training=&training {}");'.format
    )
    files = {"results": results, "folder": study / "held-out", "training": tmp_path / "new"}
    lab.run(review("most=1"), **files)
    assert [line.split()[0] for line in lab.output.splitlines()] == ["section-02.tif", "other.tif"]
    lab.run(review("image=section-01.tif roi=[whole image] count=5-9 expert=B animal=m1"), **files)
    (example,) = read_labels(tmp_path / "new")
    assert (example.labels[0].bounds, example.labels[0].expert, example.group) == ((5, 9), "B", "m1")
    assert example.region.shape == (280, 340)


def test_stepping_through_labels_saves_skips_and_stops(desk, training):
    before = counts(training)
    seen = desk.user(
        """
        user.choose('KC Review')
        user.answer(Review: 'Doubtful', Training: training, Expert: '', How: '5')
        user.answer(Model: model)
        user.next()
        def width = IJ.image.width
        def first = user.answer([Total: 'eleven'], 'Save')
        def complaint = user.answer()
        def again = user.answer([Total: '11'], 'Save')
        user.answer([Total: '999'], 'Skip')
        assert user.answer([:], "Don't Save").text.contains('Save the total 999')
        user.answer([:], 'Stop')
        user.finish()
        def table = ResultsTable.getResultsTable('KC Review')
        def kept = again.fields.values()[0]
        [width, first.text, complaint.text, kept, table.getColumn('Corrected'), WindowManager.imageCount]""",
        training=training,
        model=training / "model.kcm",
    )
    width, first, complaint, kept, corrected, windows = seen
    assert (width, kept, corrected, windows) == (300, "eleven", [11, None, None, None, None], 0)
    assert MISTYPED in first
    assert "not a number" in complaint
    assert counts(training) == before | {MISTYPED: 11}


def test_a_row_whose_image_is_gone_does_not_end_the_review(desk, study, results, tmp_path):
    texts = desk.user(
        """
        user.choose('KC Review')
        user.answer(Review: 'Flagged or uncertain rows', Training: training, Expert: '', How: '')
        user.answer(CSV: results, 'Folder of images': folder, 'Folder of ROI': '', Model: '', Channel: '')
        [user.answer([:], 'Skip'), user.answer(), user.answer([Total: '7'], 'Save')]*.text
            .tap { user.finish() }""",
        training=tmp_path / "new",
        results=results,
        folder=study / "held-out",
    )
    assert "darker than training" in texts[0]
    assert "has no other.tif" in texts[1]
    assert list(counts(tmp_path / "new").values()) == [7]


def test_review_starts_from_the_labels_clicks_so_a_missed_cell_makes_9_into_10(desk, training):
    text_file(training / "dots.csv", "x,y\n" + "".join(f"{20 + 30 * i},40.25\n" for i in range(9)))
    table = (training / "labels.csv").read_text().replace("count", "count,points")
    (training / "labels.csv").write_text(table.replace(f"{MISTYPED},400", f"{MISTYPED},,dots.csv"))
    code = """
        user.choose('KC Review')
        user.answer(Review: 'Doubtful', Training: training, Expert: '', How: '8')
        user.answer(Model: model)
        def isIt = { user.flatten(user.next()).any { it instanceof MultiLineLabel && it.lines[0] == name } }
        while (!isIt()) user.answer([:], 'Skip')
        user.click(IJ.image, 150, 200)
        def seen = user.answer([:], 'Save').text
        if (user.until { !user.command.alive || user.open() } && user.command.alive) user.answer([:], 'Stop')
        user.finish()
        seen"""
    seen = desk.user(code, training=training, model=training / "model.kcm", name=MISTYPED)
    assert "10 cells marked; the label is 9 cells" in seen
    (label,) = next(example.labels for example in read_labels(training) if example.image == MISTYPED)
    assert (label.count, label.from_marks) == (10, False)
    assert label.dots[:, :2] == pytest.approx(
        np.array([*([40.25, 20 + 30 * i] for i in range(9)), [200, 150]]), abs=0.4
    )


def test_clicks_replace_a_typed_label_only_after_a_question(desk, training):
    code = """
        user.choose('KC Review')
        user.answer(Review: 'Doubtful', Training: training, Expert: '', How: '1')
        user.answer(Model: model)
        user.next()
        user.click(IJ.image, 150, 200)
        user.answer([:], 'Save')
        def question = user.answer([:], 'Cancel').text
        [question, user.answer([:], 'Stop').text]
            .tap { user.answer([:], "Don't Save"); user.finish() }"""
    question, again = desk.user(code, training=training, model=training / "model.kcm")
    assert "The label is 400 cells, and the marks are 1." in question
    assert "1 cell marked" in again
    assert counts(training)[MISTYPED] == 400


def test_marks_outlast_skip_stop_and_closing_either_window(desk, study, results, tmp_path):
    code = """
        user.choose('KC Review')
        user.answer(Review: 'Flagged or uncertain rows', Training: training, Expert: '', How: '1')
        user.answer(CSV: results, 'Folder of images': folder, 'Folder of ROI': '', Model: '', Channel: '')
        def dialog = user.next(), first = IJ.image, zoom = first.canvas.magnification
        user.type([canvas: dialog.stringFields[0]], '-')
        assert first.canvas.magnification < zoom
        [50, 100, 150].each { user.click(first, it, 200) }
        first.close()
        def back = user.until { WindowManager.getImage(first.title)?.with { it.overlay ? it : null } }
        java.awt.EventQueue.invokeAndWait {}
        user.click(back, 200, 200)
        user.type(back, 'zz')
        def seen = [user.answer([Animal: 'm7'], 'Skip'), user.answer([:], 'Cancel')]
        user.next().with { shown -> java.awt.EventQueue.invokeAndWait { shown.windowClosing(null) } }
        seen += [user.answer([:], 'Cancel'), user.answer([:], 'Stop'), user.answer([:], 'Save')]
        assert user.answer().text.contains('Is every cell marked?')
        user.finish()
        assert !WindowManager.imageCount
        seen*.text"""
    seen = desk.user(code, training=tmp_path / "new", results=results, folder=study / "held-out")
    assert ["2 cells marked" in text for text in seen] == [True, False, False, True, False]
    assert all("Save your changes to the marks" in seen[i] for i in (1, 2, 4))
    (example,) = read_labels(tmp_path / "new")
    assert example.group == "m7"
    assert example.labels[0].dots[:, 1] == pytest.approx([50, 100], abs=1)


def test_a_counted_region_starts_from_the_models_marks_and_is_recorded(desk, model_path, section, tmp_path):
    section = shutil.copy(section, tmp_path)
    recorded, start = desk.user(
        """
        def recorder = new Recorder()
        def image = IJ.openImage(path)
        image.show()
        image.roi = new OvalRoi(100, 50, 300, 300)
        user.choose('KC Review')
        user.answer(Review: 'Flagged or uncertain regions', Training: training, Expert: 'A', How: '')
        user.answer(Model: model, Regions: 'The selection', Channel: '')
        user.next()
        def view = WindowManager.getImage('KC Review 1 of 1')
        def start = user.editing(view)[0].points
        user.click(view, start[0][0], start[0][1])
        user.click(view, 41, 41)
        user.answer([Total: '99'], 'Save')
        assert user.answer().text.contains('and typed 99')
        user.answer([Total: '', Animal: 'm2'], 'Save')
        user.finish()
        [recorder.text.tap { recorder.close() }.readLines().findAll { it.contains('KC Review",') }, start]""",
        path=section,
        model=model_path,
        training=tmp_path / "training",
    )
    (label,) = read_labels(tmp_path / "training")[0].labels
    assert label.dots[:, 1::-1] == pytest.approx(np.array(start)[1:, :2] - 40, abs=1e-3)
    assert label.from_marks
    assert [(row["Count"], row["Checked"]) for row in desk.rows()] == [(len(start) - 1, "A")]
    table = (tmp_path / "training/labels.csv").read_text()
    shutil.rmtree(tmp_path / "training")
    desk.run("open(image); makeOval(100, 50, 300, 300);" + recorded[-1], image=section)
    assert (tmp_path / "training/labels.csv").read_text() == table
