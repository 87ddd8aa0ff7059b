"""A ROI that is mostly off an open image."""

import pytest

from tests.fiji.lab import from_file

pytestmark = pytest.mark.jvm


def test_it_is_flagged_as_from_files_and_adding_it_warns(lab, model_path, section, tmp_path):
    code = """open(image);
        makeRectangle(300, 250, 400, 400); Roi.setName("box"); Overlay.addSelection();
        makeOval(-200, -200, 400, 400); Roi.setName("oval"); Overlay.addSelection();
        makePolygon(9, 9, 400, 9, 3000, 10, 400, 11, 400, 300); Roi.setName("spike"); Overlay.addSelection();
        run("Select None"); saveAs("Tiff", saved); close(); open(saved);
        run("KC Count", "model=&model regions=overlay"); run("KC Count", "model=&model rois=&saved");
        run("KC Add Training Regions", "training=&training regions=overlay count=[1;2;3]");"""
    saved = tmp_path / "saved.tif"
    rows = lab.run(code, image=section, model=model_path, saved=saved, training=tmp_path / "training")
    assert rows == from_file(model_path, saved, saved) * 2
    assert ["mostly off" in row["Flag"] for row in rows[:3]] == [True, True, False]
    assert "Warning: saved.tif [oval]: ROI mostly off the image: 75%" in lab.output
    assert lab.output.count("Warning") == 2
