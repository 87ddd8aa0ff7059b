"""The worker's side of KC Review, without Java."""

from types import SimpleNamespace

import pytest

from kc_backend.errors import KCError
from kc_backend.fiji.worker.reviewing import correct
from kc_backend.io.labels.table import read_labels
from tests.io.samples import noise, text_file, tiff


def test_clicks_that_all_miss_the_region_do_not_replace_its_label(tmp_path):
    tiff(tmp_path / "a.tif", noise(40, 40))
    text_file(tmp_path / "labels.csv", "image,count\na.tif,7\n")
    source = {"kind": "label", "training": str(tmp_path), "image": "a.tif", "roi": ""}
    with pytest.raises(KCError, match="No dot is inside the region"):
        correct(SimpleNamespace(folder=tmp_path), source, str(tmp_path), "", "", "", dots="90,90 50,5")
    assert read_labels(tmp_path)[0].count == 7


def test_a_correction_gives_the_old_count(tmp_path):
    tiff(tmp_path / "a.tif", noise(40, 40))
    text_file(tmp_path / "labels.csv", "image,count,expert\na.tif,75,X\n")
    source = {"kind": "label", "training": str(tmp_path), "image": "a.tif", "roi": ""}
    answer = correct(SimpleNamespace(folder=tmp_path), source, str(tmp_path), "X", "71", "")
    assert "75 cells by X -> 71 cells by X" in answer["lines"][0]
