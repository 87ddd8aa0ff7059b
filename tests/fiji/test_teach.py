"""KC Teach, through its window."""

import shutil

import numpy as np
import pytest

from kc_backend.io.labels.table import read_labels
from kc_backend.workflow.model import load_model

pytestmark = pytest.mark.jvm

START = """
    def T = 'KC Teach'
    def image = IJ.openImage(path)
    image.show()
    if (outlined) image.roi = new OvalRoi(130, 10, 150, 150)
    user.choose(T)
    user.answer('Folder of': folder, Keep: training, Your: 'A')
    user.finish()
    def shown = { user.until { user.window(T) && IJ.image.overlay }; IJ.image }
    def box = { user.editing(shown())[0].outline.bounds }
    def click = { int n -> n.times { user.click(shown(), box().centerX - 40 + 20 * it, box().centerY) } }
    def type = { String keys -> user.type(shown(), keys) }
    def counts = { user.rows(T).collect { it[2] } }
    shown()
    try {
        %s
    } finally {
        user.close(T)
        user.until { user.open() || !java.awt.Window.windows.any { it.showing && it.title == T } }
        if (user.open()) user.answer([:], "Don't Save")
    }"""


def teach(desk, code, path, training, folder="", outlined=False):
    return desk.user(START % code, path=path, training=training, folder=folder, outlined=outlined)


def test_clicks_and_totals_are_saved_by_one_key_and_no_slip_loses_them(desk, section, tmp_path):
    code = """
        def first = box()
        type('\\n')
        assert user.text(T).contains('No cell is marked') && box() == first
        click(4)
        click(1)
        assert user.text(T).contains('3 cells marked')
        type('z')
        assert user.text(T).contains('4 cells marked')
        type('9\\n')
        assert user.text(T).contains('You marked 4 cells, and the total says 9')
        type('\\b\\n')
        def second = box()
        assert !second.intersects(first) && counts() == ['4']
        type('7-\\n')
        assert user.text(T).contains('is not a number') && box() == second
        type('9\\n')
        click(2)
        user.press(T, 'Next box')
        user.press(T, 'Undo')
        assert user.text(T).contains('2 cells marked') && counts() == ['4', '7-9']
        [first.centerX - first.x, first.centerY - first.y, image.changes]"""
    x, y, changed = teach(desk, code, section, tmp_path)
    clicked, typed = (example.labels[0] for example in read_labels(tmp_path))
    assert clicked.dots == pytest.approx(np.array([[y, x - 40 + 20 * i, 1] for i in range(4)]), abs=0.6)
    assert (clicked.expert, clicked.from_marks, typed.bounds, changed) == ("A", False, (7, 9), False)


def test_regions_are_drawn_reopened_and_removed_with_undo(desk, section, tmp_path):
    code = """
        assert box().width == 150
        click(3)
        type('\\n')
        user.press(T, 'Draw my own')
        shown().roi = new Roi(0, 0, 120, 90)
        type('\\n')
        type('0\\n')
        click(1)
        user.pick(T, 0)
        user.press(T, 'Reopen')
        assert user.text(T).contains('3 cells marked') && !shown().is(image)
        click(4)
        type('\\n')
        assert counts() == ['1', '0'] && shown().is(image) && user.text(T).contains('1 cell marked')
        user.press(T, 'Undo')
        assert counts() == ['3', '0']
        user.press(T, 'Next box')
        user.pick(T, 1)
        user.press(T, 'Remove')
        assert counts() == ['3']
        user.press(T, 'Undo')
        counts()"""
    assert teach(desk, code, section, tmp_path, outlined=True) == ["3", "0"]
    oval, box = read_labels(tmp_path)
    assert (oval.region.area, box.region.shape) == (pytest.approx(np.pi * 75**2, rel=0.01), (90, 120))
    assert desk.groovy("[WindowManager.imageCount, IJ.image.overlay?.size()]") == [1, None]


def test_two_unsaved_regions_both_come_back_after_saved_ones_were_reopened(desk, section, tmp_path):
    code = """
        type('5\\n')
        click(2)
        user.pick(T, 0)
        user.press(T, 'Reopen')
        user.press(T, 'Draw my own')
        shown().roi = new Roi(0, 0, 120, 90)
        type('\\n')
        click(1)
        user.pick(T, 0)
        user.press(T, 'Reopen')
        user.press(T, 'Next box')
        type('\\n')
        type('\\n')
        counts()"""
    assert teach(desk, code, section, tmp_path, outlined=True) == ["5", "1", "2"]


def test_clicks_outlive_the_window_of_an_image_that_has_no_file(desk, section, tmp_path):
    code = """
        click(2)
        image.fileInfo = null
        image.close()
        user.until { user.text(T).contains('was closed') }
        user.press(T, 'Show it again')
        click(3)
        assert !(user.window(T).mostRecentFocusOwner instanceof javax.swing.JTextField)
        type('\\n')
        counts()"""
    assert teach(desk, code, section, tmp_path) == ["1"]


def test_a_macro_goes_on_only_once_the_first_box_has_replaced_a_count_s_rings(
    desk, model_path, section, tmp_path
):
    code = """
        def image = IJ.openImage(path).tap { show() }
        IJ.run('KC Count', "model=[$model] evidence")
        IJ.run('KC Teach', "training=[$training]")
        image.overlay.collect { it.name }.tap { user.close('KC Teach'); user.gone('KC Teach') }"""
    assert desk.user(code, path=section, model=model_path, training=tmp_path) == ["KC evidence: editing"]


def test_it_moves_through_a_study_learns_and_offers_its_marks(desk, study, tmp_path):
    folder, training = shutil.copytree(study / "images", tmp_path / "sections"), tmp_path / "training"
    (folder / "training-02.tif").write_bytes((folder / "training-02.tif").read_bytes()[:3000])
    code = """
        def titles = []
        user.fill(T, 1, 'mouse 1')
        [3, 5, 2, 6, 4].each { titles << shown().title; type("$it\\n") }
        user.until { user.text(T).contains('With 5 regions: off by') }
        user.press(T, 'Start from')
        int offered = user.editing(shown())[0].size()
        type("${offered + 1}\\n")
        user.press(T, 'Finish')
        assert user.answer().text.contains("began from a model's marks, so they flatter")
        [titles, offered, user.text(T), WindowManager.imageCount]"""
    titles, offered, text, windows = teach(desk, code, folder / "training-01.tif", training, folder)
    examples = read_labels(training)
    assert (len(set(titles) - {"training-02.tif"}), windows) == (5, 2)
    assert [example.group for example in examples[:5]] == ["mouse 1", *(title[:-4] for title in titles[1:])]
    assert [example.labels[0].from_marks for example in examples] == [False] * 5 + [True]
    assert examples[-1].count == offered + 1 > 1
    assert "1 began from its marks, which flatters this" in text
    assert f"off by {load_model(training / 'model.kcm').evaluation.error:.1f} cells" in text
