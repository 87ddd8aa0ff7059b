"""The Jython module and its example, in real Jython."""

import shutil
from pathlib import Path

import pytest

from kc_backend.fiji.worker.context import TaskContext
from kc_backend.fiji.worker.reviewing import locate
from kc_backend.io.labels.table import read_labels
from kc_backend.progress import silent
from kc_backend.workflow.model import load_model
from tests.fiji.lab import from_file
from tests.io.samples import box, roi_set

pytestmark = pytest.mark.jvm

START = "import kernel_counter as kc\nfrom ij import IJ\nfrom ij.gui import Roi\nfrom java.io import File\n"
EXAMPLE = Path(__file__).parents[2] / "examples" / "jython_count.py"


@pytest.mark.parametrize("spelt", ["model", "model.encode('utf-8')", "File(model)"])
def test_counting_takes_paths_in_any_alphabet_and_form(lab, model_path, section, tmp_path, spelt):
    model = shutil.copy(model_path, tmp_path / "modèle 脳.kcm")
    code = (
        f"rows = kc.count(IJ.openImage(path), {spelt})\nkc.show(rows)\nresult = [dict(row) for row in rows]"
    )
    assert lab.jython(START + code, path=section, model=model) == lab.rows() == from_file(model, section)


def test_labelling_training_and_counting_a_folder(lab, study, section, tmp_path):
    code = """
rois = [Roi(0, 0, 200 + 50 * i, 300) for i in range(4)]
kc.add_training_regions(IJ.openImage(path), training, [3, 5.5, (6, 8), 0], rois, expert=u"\\xc5")
words = kc.train(training, model, method="paper", augment=True, eta=2)
result = [words, [dict(row) for row in kc.count_folder(folder, model)]]"""
    model = tmp_path / "m.kcm"
    words, rows = lab.jython(
        START + code, path=section, training=tmp_path, model=model, folder=section.parent
    )
    assert [(e.count, e.labels[0].expert) for e in read_labels(tmp_path)] == [
        (3, "Å"),
        (5.5, "Å"),
        (7, "Å"),
        (0, "Å"),
    ]
    assert (load_model(model).settings.augment, load_model(model).settings.eta) == (True, 2)
    assert "cells per region" in words
    assert rows[1:] == from_file(model, section)


def test_a_failure_is_an_exception_with_the_backends_words(lab, section):
    code = """
try:
    kc.count(IJ.openImage(path), u"/no/\\u8133.kcm")
except kc.KCError as error:
    result = [error.message, str(error)]"""
    message, escaped = lab.jython(START + code, path=section)
    assert "脳.kcm does not exist" in message
    assert "\\u8133.kcm does not exist" in escaped


def test_the_example(lab, model_path, section):
    as_from_a_macro = """from ij import IJ, Macro, WindowManager
from java.lang import Thread
Thread.currentThread().setName("Run$_example")
Macro.setOptions("model=[%s]" % model)
WindowManager.setTempCurrentImage(IJ.openImage(path))
"""
    lab.jython(as_from_a_macro + EXAMPLE.read_text(), path=section, model=model_path)
    rows = lab.rows()
    assert [row["ROI"] for row in rows] == ["top left", "top right", "bottom left", "bottom right"]
    assert sum(row["Area"] for row in rows) == from_file(model_path, section)[0]["Area"]


def test_a_folder_counted_whole_can_be_reviewed(lab, model_path, section, tmp_path):
    shutil.copy(section, tmp_path / "a.tif")
    roi_set(tmp_path / "a.zip", box(0, 0, 200, 200, "CA1"))
    code = "result = [dict(row) for row in kc.count_folder(folder, model, whole=True)]"
    rows = lab.jython(START + code, folder=tmp_path, model=model_path)
    assert rows == from_file(model_path, tmp_path / "a.tif")
    assert (
        locate(TaskContext(tmp_path, silent), str(tmp_path), "", "", "a.tif", rows[0]["ROI"])["rois"] is None
    )
