"""The worker's side of KC Review and KC Train, without Java."""

import shutil
from types import SimpleNamespace

import pytest

from kc_backend.errors import KCError
from kc_backend.fiji.worker.context import TaskContext
from kc_backend.fiji.worker.correcting import check
from kc_backend.fiji.worker.naming import summary_by_section
from kc_backend.fiji.worker.previews import preview
from kc_backend.fiji.worker.reviewing import correct
from kc_backend.io.labels.table import read_labels
from kc_backend.progress import silent
from kc_backend.validation.evaluation import Evaluation, HeldOut
from tests.io.samples import noise, text_file, tiff


def test_clicks_that_all_miss_the_region_do_not_replace_its_label(tmp_path):
    tiff(tmp_path / "a.tif", noise(40, 40))
    text_file(tmp_path / "labels.csv", "image,count\na.tif,7\n")
    source = {"kind": "label", "training": str(tmp_path), "image": "a.tif", "roi": ""}
    with pytest.raises(KCError, match="No dot is inside the region"):
        correct(SimpleNamespace(folder=tmp_path), source, str(tmp_path), "", "", "", dots="90,90 50,5")
    assert read_labels(tmp_path)[0].count == 7


def test_a_typed_correction_without_a_label_is_shown_as_typed(model_path, section, tmp_path):
    context, path = TaskContext(tmp_path, silent), shutil.copy(section, tmp_path)
    source = {"kind": "file", "path": path, "rois": None, "image": section.name, "roi": "whole image"}
    check(context, str(model_path), source, "B", count="75")
    shown = preview(context, source, model=str(model_path))
    assert (shown["typed"], shown["whose"]) == ("75", "the model's marks")


def test_the_summary_names_sections_rather_than_their_copies(tmp_path):
    images = "images/mouse 1-7bc1aaccebd7.tif", "images/own.tif"
    regions = tuple(HeldOut(image, "CA1", "", 5, (), 5, 1, 3, 7, 9) for image in images)
    evaluation = Evaluation(regions, "region", (" + ".join(region.name for region in regions),))
    assert "\nmouse 1 [CA1] + images/own.tif [CA1]" in summary_by_section(evaluation, tmp_path)


def test_a_correction_gives_the_old_count(tmp_path):
    tiff(tmp_path / "a.tif", noise(40, 40))
    text_file(tmp_path / "labels.csv", "image,count,expert\na.tif,75,X\n")
    source = {"kind": "label", "training": str(tmp_path), "image": "a.tif", "roi": ""}
    answer = correct(SimpleNamespace(folder=tmp_path), source, str(tmp_path), "X", "71", "")
    assert "75 cells by X -> 71 cells by X" in answer["lines"][0]
