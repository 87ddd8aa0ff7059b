import shutil

from tests.command import kc, refusal, rows


def test_a_model_is_judged_beside_area_alone(model_path, tmp_path):
    said = kc("evaluate", model_path, "--report", tmp_path / "r.html").stdout
    assert all(words in said for words in ("Area alone", "Bias", "R²", "Coverage", "second look"))
    assert "data:image/jpeg" in (tmp_path / "r.html").read_text("utf-8")


def test_a_model_that_was_moved_says_why_it_has_no_pictures(model_path, study, tmp_path):
    (tmp_path / "far" / "away").mkdir(parents=True)
    moved = shutil.copy(model_path, tmp_path / "far" / "away")
    kc("evaluate", moved, "--report", tmp_path / "r.html")
    assert "filtered images cannot be shown" in (tmp_path / "r.html").read_text("utf-8")
    assert "2 labelled regions" in kc("evaluate", moved, study / "held-out.csv").stdout


def test_suggestions_leave_out_what_is_already_labelled(model_path, study):
    found = rows(kc("suggest", model_path, study / "images", study / "held-out", "-n", 5).stdout)
    assert sorted(row["Image"] for row in found) == ["section-01.tif", "section-02.tif"]
    assert "unlabelled" in refusal("suggest", model_path, study / "images")
