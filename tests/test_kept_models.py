"""Models that earlier releases wrote, with the counts that they gave. Add to tests/kept; never change it."""

from pathlib import Path

import pytest

import kc_backend
from kc_backend.files.results import read_results
from kc_backend.report.page import write_report

MODELS = sorted((Path(__file__).parent / "kept").glob("*/*.kcm"))


@pytest.mark.parametrize("path", MODELS, ids=lambda path: f"{path.parent.name}/{path.stem}")
def test_a_kept_model_counts_as_it_did_and_explains_itself(path, tmp_path):
    model, (then,) = kc_backend.load_model(path), read_results(path.with_suffix(".csv"))
    (now,) = kc_backend.count(model, path.with_name(then.image), pixel_size=0.9)
    for column, value in then.as_row().items():
        assert now.as_row()[column] == (value if isinstance(value, str) else pytest.approx(value, rel=2e-3))
    write_report(tmp_path / "report.html", model, None)
    assert model.evaluation.regions[0].image in (tmp_path / "report.html").read_text("utf-8")
