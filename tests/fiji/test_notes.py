"""What the worker tells Fiji's Log about work that it kept or replaced."""

from dataclasses import replace

import pytest

from kc_backend.errors import KCError
from kc_backend.fiji.worker.context import TaskContext
from kc_backend.fiji.worker.training import store, train
from kc_backend.io.labels.copies import Entry
from kc_backend.progress import silent
from kc_backend.region.example import Label
from kc_backend.region.region import Region
from tests.io.samples import noise, text_file


def test_adding_again_says_what_changed(tmp_path):
    entry = Entry(Region(noise(9, 9)), "a.tif", "CA1", Label(1), "m1")
    store(str(tmp_path), [entry])
    assert "its group was 'm1', and is now 'm2'" in store(str(tmp_path), [replace(entry, group="m2")])[1]
    assert store(str(tmp_path), [replace(entry, label=Label(2))])[0] == "a.tif [CA1]: 1 cells -> 2 cells"


def test_training_replaces_neither_its_model_nor_a_users_page_with_the_report(study, tmp_path):
    context, settings = TaskContext(tmp_path, silent), {"method": "paper"}
    with pytest.raises(KCError, match="both a model and a report"):
        train(context, str(study), str(tmp_path / "m.html"), settings, report=True)
    text_file(tmp_path / "m.html", "<p>Mine</p>")
    answer = train(context, str(study), str(tmp_path / "m.kcm"), settings, report=True)
    assert "m-backup-1.html" in answer["summary"].splitlines()[0]
    assert (tmp_path / "m-backup-1.html").read_text() == "<p>Mine</p>"


@pytest.mark.jvm
def test_counting_a_folder_says_where_an_edited_table_went(lab, model_path, study, tmp_path):
    output = text_file(tmp_path / "r.csv", "my notes\n")
    code = 'run("KC Count Folder", "model=&model folder=&folder output=&output");'
    lab.run(code, model=model_path, folder=study / "held-out", output=output)
    assert "r-backup-1.csv" in lab.output
