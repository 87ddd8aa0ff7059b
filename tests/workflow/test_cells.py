"""The cells table, and the columns that describe the marks."""

import re
import shutil

import numpy as np
import pytest
from PIL import Image

import kc_backend
from kc_backend.errors import KCError
from kc_backend.io.images.writing import write_tiff
from kc_backend.io.labels.table import read_labels
from kc_backend.io.tables.results import read_results
from kc_backend.methods.registry import QUICK
from kc_backend.methods.settings import Settings
from kc_backend.region.result import COLUMNS
from kc_backend.simulate.sections import simulate_section
from kc_backend.validation.matching import match
from kc_backend.workflow.jobs import plan
from kc_backend.workflow.outputs import check_output
from kc_backend.workflow.study import count_study
from kc_backend.workflow.training import train_on
from tests.command import kc, refusal, rows
from tests.io.samples import box, roi_set
from tests.kept.compare import KEPT
from tests.workflow.test_study import Runner

SECTION = simulate_section((500, 600), 40)


@pytest.fixture
def section(tmp_path):
    write_tiff(tmp_path / "in/=é, 1.tif", SECTION.pixels, (0.9, 0.9), "micron")
    roi_set(tmp_path / "in/=é, 1.zip", box(200, 100, 380, 380, "CA1"), box(0, 0, 300, 300, "CA2"))
    return tmp_path / "in/=é, 1.tif"


def test_the_table_python_and_the_picture_have_the_same_marks(model_path, section, tmp_path):
    cells, pictures = tmp_path / "cells.csv", tmp_path / "p"
    options = "--cells", cells, "--pictures", pictures, "--density", tmp_path / "maps"
    printed = rows(kc("count", model_path, section.parent, *options).stdout)
    results = kc_backend.count(model_path, section, cells=tmp_path / "python.csv")
    assert cells.read_bytes() == (tmp_path / "python.csv").read_bytes()
    assert list(printed[0])[11:] == ["Excluded", "Cells", "Nearest", "Checked", "Model"]
    assert cells.read_text("utf-8").startswith('\ufeffImage,ROI,x,y,p,Nearest\n"\'=é, 1.tif",CA1,')
    for row, result in zip(printed, results, strict=True):
        listed = [cell for cell in rows(cells.read_text("utf-8")) if cell["ROI"] == result.roi]
        assert len(listed) == len(result.marks) == int(row["Cells"]) == round(result.count)
        assert (float(row["Nearest"]), row["Checked"], row["Model"]) == (result.nearest, "", result.model)
        for name in ("x", "y", "p", "Nearest"):
            column = [float(cell[name] or "nan") for cell in listed]
            np.testing.assert_allclose(column, result.marks[name.lower()], atol=0.0051)
        places = np.c_[result.marks["y"], result.marks["x"]]
        assert match(places, SECTION.dots, 6).detection.precision > 0.8
    with Image.open(next(pictures.glob("*CA1*"))) as picture:
        drawn = np.asarray(picture)
    marks = results[0].marks
    top, left = (int(marks[axis].min() // 100 * 100) for axis in "yx")
    assert (drawn[marks["y"].astype(int) - top, marks["x"].astype(int) - left] == (255, 230, 0)).all()


def test_nearest_is_in_the_images_unit(model_path, tmp_path):
    for unit in ("micron", "mm"):
        write_tiff(tmp_path / f"{unit}.tif", SECTION.pixels, (0.9, 0.9), unit)
    microns, mm = kc_backend.count(model_path, tmp_path)
    pixels = kc_backend.load_model(model_path).count(SECTION.pixels)
    assert mm.nearest * 1000 == pytest.approx(microns.nearest, rel=1e-3)
    assert pixels.nearest * 0.9 == pytest.approx(microns.nearest, rel=1e-3)


def test_training_on_the_table_keeps_the_count(model_path, study, tmp_path):
    """Each mark is one cell. The sum of p is less, and would teach a model to count too low."""
    images = shutil.copytree(study / "images", tmp_path / "images")
    results = kc_backend.count(model_path, images, cells=tmp_path / "cells.csv")
    labels = tmp_path / "labels.csv"
    labels.write_text("image,points\n" + "".join(f"images/{row.image},cells.csv\n" for row in results))
    assert [example.count for example in read_labels(labels)] == [row.cells for row in results]
    assert sum(row.marks["p"].sum() for row in results) < 0.98 * sum(row.cells for row in results)
    again = train_on(read_labels(labels), Settings(), effort=QUICK)
    again.labels_path = labels
    before, after = (kc_backend.count(model, study / "held-out") for model in (model_path, again))
    assert sum(row.count for row in after) == pytest.approx(sum(row.count for row in before), rel=0.05)
    with pytest.raises(KCError, match="would be overwritten"):
        kc_backend.count(again, images, cells=tmp_path / "cells.csv")


def test_overlapping_rois_each_train_on_their_own_marks(model_path, section, tmp_path):
    results = kc_backend.count(model_path, section, cells=tmp_path / "cells.csv")
    lines = [f'"in/{section.name}",{row.roi},cells.csv\n' for row in results]
    (tmp_path / "labels.csv").write_text("image,roi,points\n" + "".join(lines), "utf-8")
    assert [example.count for example in read_labels(tmp_path / "labels.csv")] == [r.cells for r in results]


@pytest.mark.parametrize("from_the_start", [True, False])
def test_the_table_appears_only_when_whole_and_resumes(model_path, study, tmp_path, from_the_start):
    model, images = kc_backend.load_model(model_path), shutil.copytree(study / "held-out", tmp_path / "i")
    (images / "broken.tif").write_text("no image")
    table, cells = tmp_path / "out/r.csv", tmp_path / "out/cells.csv"
    with pytest.raises(KeyboardInterrupt):
        count_study(
            model, plan([images]), table, runner=Runner(True), cells=cells if from_the_start else None
        )
    assert not cells.exists()
    again = Runner()
    results = count_study(model, plan([images]), table, resume=True, runner=again, cells=cells)
    assert len(again.asked) == (1 if from_the_start else 3)
    assert results == kc_backend.count(model, images, cells=tmp_path / "fresh.csv")
    assert [(r.cells, r.nearest, r.model) for r in read_results(table)] == [
        (r.cells, r.nearest, r.model) for r in results
    ]
    assert cells.read_bytes() == (tmp_path / "fresh.csv").read_bytes()
    assert all(result.marks is None for result in results)
    assert sorted(path.name for path in table.parent.iterdir()) == ["cells.csv", "r.csv"]


def test_the_table_is_protected_like_other_outputs(model_path, section, tmp_path):
    cells, dots = tmp_path / "cells.csv", tmp_path / "dots.csv"
    assert "two tables" in refusal("count", model_path, section, "-o", cells, "--cells", cells)
    dots.write_text("x,y\n1,2\n")
    for taken in (dots, section, model_path):
        with pytest.raises(KCError, match="overwritten"):
            kc_backend.count(model_path, section, cells=taken)
    kc_backend.count(model_path, section, cells=cells)
    assert check_output(cells, "a table") == []
    corrected = b"".join(cells.read_bytes().splitlines(keepends=True)[:-1])
    cells.write_bytes(corrected)
    kc_backend.count(model_path, section, cells=cells)
    assert (tmp_path / "cells-backup-1.csv").read_bytes() == corrected


@pytest.mark.parametrize("last", ["Flag", "Excluded"])
def test_results_with_fewer_columns_are_still_known_as_ours(tmp_path, last):
    header = COLUMNS[: COLUMNS.index(last) + 1]
    values = ["a.tif", "whole image", "2.5", "1", "0.5", "4.5", "9", "9", "", "pixel", "", "0"][: len(header)]
    (tmp_path / "r.csv").write_text(f"{','.join(header)}\n{','.join(values)}\n")
    assert len(check_output(tmp_path / "r.csv", "a table")) == 1
    assert [(row.cells, row.model) for row in read_results(tmp_path / "r.csv")] == [(None, "")]


def test_the_papers_method_marks_nothing_and_refuses_the_table(section, tmp_path):
    model = KEPT / "format-1/paper.kcm"
    for images in (section, section.parent):
        with pytest.raises(KCError, match="cannot say where the cells are"):
            kc_backend.count(model, images, cells=tmp_path / "cells.csv")
    assert not (tmp_path / "cells.csv").exists()
    assert {(row.cells, row.nearest, row.marks) for row in kc_backend.count(model, section)} == {(None,) * 3}


@pytest.mark.parametrize("method", ["auto", "paper"])
def test_a_model_keeps_its_digest_under_any_name(study, tmp_path, method):
    model, pixels = kc_backend.train(study / "labels.csv", method=method), SECTION.pixels[:99, :99]
    digest = re.fullmatch(r"unsaved (\([0-9a-f]{8}\))", model.count(pixels).model)[1]
    model.save(tmp_path / "a.kcm")
    assert model.count(pixels).model == f"a.kcm {digest}"
    renamed = kc_backend.load_model((tmp_path / "a.kcm").rename(tmp_path / "b.kcm"))
    assert renamed.count(pixels).model == f"b.kcm {digest}"
    assert digest not in kc_backend.load_model(KEPT / f"format-2/{method}.kcm").count(pixels).model
