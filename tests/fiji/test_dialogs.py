"""The commands from the menu, in real windows."""

import shutil

import pytest

from kc_backend.io.labels.table import read_labels
from kc_backend.workflow.model import load_model
from tests.fiji.lab import from_file

pytestmark = pytest.mark.jvm

OPEN = "def image = IJ.openImage(path); image.show()\n"
RECORDING = """def recorder = new Recorder()
{}
recorder.text.tap {{ recorder.close() }}.readLines().grep(~/run..KC .*/)""".format


@pytest.mark.parametrize("folder", ["plain", 'a [b] "é" 脳', "it's ] regions=image"])
def test_a_count_from_the_menu_is_recorded_and_replays(desk, model_path, section, tmp_path, folder):
    (tmp_path / folder).mkdir()
    code = """user.choose('KC Count')
        user.answer(Model: model, Regions: 'The whole', Show: false)
        user.finish()"""
    (line,) = desk.user(
        OPEN + RECORDING(code), path=section, model=shutil.copy(model_path, tmp_path / folder)
    )
    assert line.startswith('run("KC Count", "model=')
    assert desk.run("makeOval(0, 0, 99, 99);" + line) == from_file(model_path, section) * 2


def test_dialogs_remember_and_macros_neither_read_nor_change_that(desk, model_path, section, tmp_path):
    code = (
        "user.choose('KC Count'); user.answer(Model: model, Regions: 'The whole', Show: true); user.finish()"
    )
    desk.user(OPEN + code, path=section, model=model_path)
    code = 'Overlay.remove(); makeOval(0, 0, 300, 300); run("KC Count", "model=&model"); print(Overlay.size);'
    rows = desk.run(code, model=shutil.copy(model_path, tmp_path))
    assert (rows[1]["ROI"], desk.output) == ("selection", "0\n")
    assert "needs a model" in desk.failure('run("KC Count", "regions=image");')
    code = "user.choose('KC Count'); user.answer([:], 'Cancel').tap { user.finish() }.fields.values() as List"
    assert desk.user(OPEN + code, path=section) == [str(model_path), "The whole image", True, *[False] * 4]
    assert len(desk.rows()) == 2


def test_a_failure_is_shown_and_not_recorded(desk, section):
    code = """user.choose('KC Count')
        user.answer(Model: '/no/such.kcm')
        assert user.answer().text.contains('such.kcm does not exist')
        user.finish()"""
    assert desk.user(OPEN + RECORDING(code), path=section) == []


def test_teach_train_and_count_a_folder_with_no_terminal(desk, study, section, tmp_path):
    code = """
        def manager = new RoiManager()
        5.times { manager.addRoi(new Roi(20 * it, 0, 200 + 40 * it,
            200 + 40 * it).tap { roi -> roi.name = "r$it" }) }
        user.choose('KC Add Training Regions')
        user.answer(Training: training, Regions: 'All in the ROI', 'The cells': 'Typed', Expert: 'A',
            Animal: '')
        user.answer(r0: '4', r1: '6', r2: '7-10', r3: '11', r4: '15')
        user.finish()
        user.choose('KC Train')
        user.answer(Plot: true, Write: false, More: true)
        user.answer(Method: 'As published', Cells: 'Dark')
        user.answer(Adapt: true)
        assert user.answer().text.contains('cells per region')
        user.finish()
        def plot = IJ.image.getProperty(Plot.PROPERTY_KEY)
        assert plot.getDataObjectArrays(0)[0] as List == [4f, 6f, 8.5f, 11f, 15f]
        user.choose('KC Count Folder')
        user.answer('Folder of images': folder)
        user.finish()
        user.choose('KC Count Folder')
        user.answer()
        assert user.answer([:], 'Cancel').text.contains('Replace it?')
        user.finish()"""
    training, folder = tmp_path / "training", shutil.copytree(study / "held-out", tmp_path / "sections")
    lines = desk.user(OPEN + RECORDING(code), path=section, training=training, folder=folder)
    assert [example.count for example in read_labels(training)] == [4, 6, 8.5, 11, 15]
    assert load_model(training / "model.kcm").settings.adaptive
    clicked = desk.rows()
    assert clicked[1:] == from_file(training / "model.kcm", section)
    assert len(lines) == 3
    shutil.rmtree(training)
    assert desk.run(f'run("Clear Results"); selectImage("{section.name}");' + "\n".join(lines)) == clicked


def test_setup_shows_and_tests_the_backend(desk):
    before, after = desk.user(
        "user.choose('KC Setup'); [user.answer().text, user.answer().text].tap { user.finish() }"
    )
    assert "on Python 3." in before
    assert "It works" in after
