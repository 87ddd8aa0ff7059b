"""Fiji's commands count, and review, the channel that a model was trained on."""

import shutil

import pytest

from kc_backend.io.labels.table import read_labels
from kc_backend.workflow.model import load_model
from tests.fiji.lab import from_file

pytestmark = pytest.mark.jvm


def channels(training):
    return [example.region.channel for example in read_labels(training)]


@pytest.mark.parametrize("setup", ["", 'run("Make Composite");'])
def test_counting(lab, blue_model_path, section, setup):
    code = f'open(image); {setup} run("KC Count", "model=&model"); run("KC Count", "model=&model channel=1");'
    own, other = lab.run(code, image=section, model=blue_model_path)
    assert [own, other] == [from_file(blue_model_path, section, channel=c)[0] for c in (3, 1)]
    assert "channel 1, trained on channel 3" in other["Flag"]


def test_counting_a_folder_and_reviewing(lab, blue_model_path, study, section, tmp_path):
    code = """run("KC Count Folder", "model=&model folder=&folder output=&results");
        row = "source=results results=&results folder=&folder training=&new roi=[whole image] count=5 ";
        run("KC Review", row + "image=section-01.tif model=&model");
        run("KC Review", row + "image=section-02.tif");
        open(image); makeRectangle(0, 0, 200, 200);
        row = "source=image model=&model training=&new image=section-02.tif roi=selection count=2";
        run("KC Review", row);"""
    files = {"folder": study / "held-out", "results": tmp_path / "r.csv", "new": tmp_path / "new"}
    rows = lab.run(code, image=section, model=blue_model_path, **files)
    assert rows == from_file(blue_model_path, study / "held-out", channel=3)
    assert channels(tmp_path / "new") == [3, 3, 3]


def test_added_regions_keep_their_channel_and_a_mixture_is_said(lab, section, tmp_path):
    add = 'run("KC Add Training Regions", "training=&training count=9 {}");'.format
    code = (
        f'open(image); {add("channel=3")} run("Make Composite"); makeOval(0, 0, 99, 99); {add("channel=3")}'
    )
    lab.run(code, image=section, training=tmp_path)
    assert ("9 cells, in channel 3" in lab.output, "Warning" in lab.output) == (True, False)
    lab.run(f'open(image); run("Make Composite"); {add("channel=2")}', image=section, training=tmp_path)
    assert "are of channel 2 and channel 3" in lab.output
    assert channels(tmp_path) == [3, 3, 2]


def test_jython(lab, blue_model_path, study, section, tmp_path):
    code = """import kernel_counter as kc
from ij import IJ
kc.train(training, model, method="paper", channel=3)
result = [dict(row) for row in kc.count(IJ.openImage(path), model)]"""
    rows = lab.jython(code, training=study, model=tmp_path / "m.kcm", path=section)
    assert load_model(tmp_path / "m.kcm").channels.only == 3
    assert rows == from_file(tmp_path / "m.kcm", section, channel=3)


def test_a_channel_typed_for_one_count_is_not_offered_for_the_next(desk, model_path, section, tmp_path):
    code = """IJ.openImage(path).tap { show() }; IJ.run('Make Composite')
        user.choose('KC Count'); user.answer(Model: model, Regions: 'The whole', Channel: '1'); user.finish()
        user.choose('KC Count'); user.answer([:], 'Cancel').tap { user.finish() }.fields"""
    fields = desk.user(code, path=section, model=shutil.copy(model_path, tmp_path))
    assert fields["Channel (empty for the model's)"] == ""
