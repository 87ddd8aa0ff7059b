"""The macros that are shipped, as they are installed."""

import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import kc_backend
from kc_backend.fiji.install.scripts import MACROS
from kc_backend.io.tables.results import read_results
from tests.fiji.lab import about, from_file
from tests.shared_data import shared

pytestmark = pytest.mark.jvm

KC = shutil.which("kc", path=Path(sys.executable).parent)


def run(lab, name, *arguments):
    lab.macro((lab.home / MACROS / name).read_text(), "|".join(map(str, arguments)))
    printed = lab.output
    return lab.rows(), printed


@pytest.fixture
def folder(study, tmp_path):
    return shutil.copytree(study / "held-out", tmp_path / "my [odd sections")


def test_count_a_folder(lab, model_path, folder):
    rows, _ = run(lab, "Count_a_Folder.ijm", model_path, folder)
    assert rows == [row for image in sorted(folder.glob("*.tif")) for row in from_file(model_path, image)]


def test_train_then_count(lab, study, folder, tmp_path):
    training = shutil.copytree(study, tmp_path / "training")
    rows, printed = run(lab, "Train_then_Count.ijm", training, folder)
    assert rows[1:] == from_file(training / "model.kcm", folder / "section-02.tif")
    assert "cells per region" in printed


def test_count_all_rois(desk, model_path, section):
    code = """open(getArgument());
        makeOval(0, 0, 300, 300); roiManager("add"); makeOval(99, 99, 300, 300); roiManager("add");"""
    desk.macro(code, str(section))
    rows, printed = run(desk, "Count_All_ROIs.ijm", model_path)
    assert f"{rows[0]['Count'] + rows[1]['Count']:.1f} cells in 2 regions" in printed


@pytest.mark.parametrize("setup", ["", 'run("Make Composite"); makeOval(30, 20, 400, 350);'])
def test_plain_imagej_gets_the_row_of_kc_count(desk, model_path, section, setup):
    desk.macro(
        f"""open(getArgument()); rename("=a, \\"b\\""); {setup}
        run("KC Count", "model=[{model_path.as_posix()}]");""",
        str(section),
    )
    (menu, plain), _ = run(desk, "Count_with_plain_ImageJ.ijm", KC, model_path)
    # Saving a copy rounds the pixel size to six digits.
    assert plain == {
        key: pytest.approx(value, rel=1e-4) if isinstance(value, float) else value
        for key, value in menu.items()
    }
    assert desk.groovy("[WindowManager.imageCount, IJ.image.roi != null]") == [1, bool(setup)]
    assert list(desk.temp.glob("kernel-counter-*/*")) == []


@pytest.mark.parametrize("released", [False, True])
def test_plain_imagej_reads_the_columns_after_the_flag(desk, model_path, spoilt, released):
    """Users keep their edited copies of the macro. The one in kept/ is release 1.0's, and never changes."""
    folder = Path(__file__).parent / "kept" if released else desk.home / MACROS
    desk.macro("open(getArgument());", str(spoilt))
    desk.macro((folder / "Count_with_plain_ImageJ.ijm").read_text(), f"{KC}|{model_path}")
    (row,), (result,) = desk.rows(), kc_backend.count(model_path, spoilt)
    assert "artefacts" in row["Flag"]
    if released:  # It takes every later column for a number.
        assert row["Model"] == "NaN"
        row["Model"] = result.model
    assert row == {
        key: pytest.approx(value, rel=1e-4) if isinstance(value, float) else value
        for key, value in result.as_row().items()
    }


def test_plain_imagej_shows_the_backends_message(lab, section):
    lab.macro("open(getArgument());", str(section))
    with pytest.raises(Exception, match=r"such\.kcm does not exist"):
        run(lab, "Count_with_plain_ImageJ.ijm", KC, "/no/such.kcm")
    assert lab.rows() == []


def test_a_macro_and_kc_count_agree_on_a_real_tile(lab, tmp_path):
    data = shared("data/microglia-tremblay")
    labels, tile = data / "labels.csv", data / "images/022-0-1000.png"
    model, table = tmp_path / "model.kcm", tmp_path / "results.csv"
    subprocess.run([KC, "train", labels, "-o", model, "--method", "paper"], check=True, capture_output=True)
    subprocess.run([KC, "count", model, tile, "-o", table], check=True, capture_output=True)
    rows = lab.run('open(image); run("KC Count", "model=&model");', image=tile, model=model)
    assert rows == about(result.as_row() for result in read_results(table))
