"""Seeing what was left out, and keeping it, in Fiji."""

import shutil

import numpy as np
import pytest

from kc_backend.fiji.worker.boundaries import left_out_polygons
from kc_backend.io.regions import NamedRegion
from kc_backend.progress import silent
from kc_backend.region.region import Region
from kc_backend.region.result import Result
from kc_backend.simulate.sections import PIXEL_SIZE
from kc_backend.tissue.finding import Tissue
from kc_backend.workflow.counting import Counted
from kc_backend.workflow.model import load_model
from tests.fiji.lab import from_file
from tests.io.samples import noise, text_file

HOW_TO_SEE = 'KC Count with "Show the cells" ticked'


@pytest.mark.jvm
@pytest.mark.parametrize("command", ['"KC Count", "', '"KC Count Folder", "folder=&folder '])
def test_the_log_says_how_to_see_them_unless_they_are_kept(lab, model_path, spoilt, command):
    code = f'open(image); run({command}model=&model"); run({command}model=&model keep_artefacts");'
    rows = lab.run(code, image=spoilt, folder=spoilt.parent, model=model_path)
    assert rows == from_file(model_path, spoilt) + from_file(model_path, spoilt, keep_artefacts=True)
    assert [row["Excluded"] > 0 for row in rows] == [True, False]
    assert lab.output.count(HOW_TO_SEE) == 1


@pytest.mark.jvm
def test_the_overlay_outlines_them_replaces_itself_and_is_never_counted(
    lab, model_path, spoilt, spoilt_section
):
    code = """
        def image = IJ.openImage(path)
        image.overlay = new Overlay(new Roi(30, 20, 690, 580).tap { name = 'mine' })
        2.times { IJ.run(image, 'KC Count', "model=[$model] regions=overlay evidence") }
        IJ.saveAsTiff(image, path.toString())
        image.overlay.findAll { it instanceof ShapeRoi && !it.fillColor }.collect { roi ->
            def points = roi.containedPoints
            [points.length, points.sum { it.@y } / points.length, points.sum { it.@x } / points.length]
        }"""
    ink, hole = lab.groovy(code, path=spoilt, model=model_path)
    assert HOW_TO_SEE not in lab.output
    first, second = lab.rows()
    assert first == second
    assert [row["ROI"] for row in from_file(model_path, spoilt, spoilt)] == ["mine"]
    assert ink[0] * PIXEL_SIZE**2 == pytest.approx(first["Excluded"], rel=0.01)
    assert hole[0] * PIXEL_SIZE**2 == pytest.approx(
        first["Area"] - first["Tissue"] - first["Excluded"], rel=0.02
    )
    assert hole[1:] == pytest.approx(np.argwhere(spoilt_section.hole).mean(axis=0), abs=10)


@pytest.mark.jvm
def test_training_and_jython_can_keep_them(lab, model_path, study, spoilt, tmp_path):
    folder = shutil.copytree(study, tmp_path / "study")
    text_file(folder / "labels.csv", (study / "labels.csv").read_text("utf-8-sig") + f"{spoilt},90\n")
    code = 'run("KC Train", "training=&training model=&model method=paper keep_artefacts");'
    lab.run(code, training=folder, model=tmp_path / "macro.kcm")
    code = """import kernel_counter as kc
from ij import IJ
kc.train(training, new, method="paper", keep_artefacts=True)
rows = kc.count(IJ.openImage(path), model, keep_artefacts=True)
result = [dict(row) for row in rows + kc.count_folder(folder, model, keep_artefacts=True)]"""
    files = {"training": folder, "new": tmp_path / "jython.kcm", "path": spoilt, "folder": spoilt.parent}
    assert (
        lab.jython(code, model=model_path, **files) == from_file(model_path, spoilt, keep_artefacts=True) * 2
    )
    for name in ("macro.kcm", "jython.kcm"):
        tissue = load_model(tmp_path / name).counter.validation_.tissue
        assert tissue[-1] == pytest.approx(600 * 720 * PIXEL_SIZE**2)


def test_a_speckled_section_gets_few_corners():
    pixels = noise(1500, 1500)
    tissue = Tissue(pixels, pixels > 60, None, (0, 0), int((pixels > 60).sum()), noise(1, 1), None)
    counted = Counted(NamedRegion("", Region(pixels), (0, 0)), tissue, Result("", ""))
    (glass,) = left_out_polygons(counted, 5000, silent)
    assert 0 < sum(map(len, glass["polygons"])) <= 2 * 5000
