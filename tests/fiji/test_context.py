"""The detector looks just outside a ROI, so every route must give it what lies there."""

import numpy as np
import pytest

from kc_backend.io.images.writing import write_tiff
from kc_backend.io.labels.table import read_labels
from kc_backend.io.regions import read_regions
from kc_backend.methods.settings import Settings
from kc_backend.simulate.sections import simulate_section
from kc_backend.workflow.model import load_model
from kc_backend.workflow.training import train_on
from tests.dotted_sections import dotted_section
from tests.fiji.lab import CLIENT, from_file
from tests.fiji.test_imagej import PLAIN, answer
from tests.io.samples import box, roi_set
from tests.jvm import jars

pytestmark = pytest.mark.jvm

LEFT, RIGHT, BOTH = (701, 33, 150, 200), (851, 33, 150, 200), (701, 33, 300, 200)
OVERLAY = "def image = IJ.openImage(path)\ndef rois = boxes.collect { new Roi(*it) }\n"


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    folder = tmp_path_factory.mktemp("context")
    examples = [dotted_section(seed) for seed in range(4)]
    train_on(examples, Settings(method="detector"), effort=0.02).save(folder / "detector.kcm")
    write_tiff(folder / "wide.tif", simulate_section((280, 1700), 9).pixels, None, "micron")
    roi_set(folder / "set.zip", *(box(*one, f"ROI {i}") for i, one in enumerate((LEFT, RIGHT, BOTH), 1)))
    return {"model": folder / "detector.kcm", "path": folder / "wide.tif", "rois": folder / "set.zip"}


@pytest.mark.parametrize("margin", [512, 4])
def test_kc_count_gives_the_rows_of_the_command_line_and_adjacent_rois_add_up(lab, files, margin):
    code = """def picture = client.picture(image, rois, [model: model]).tap { it.margin = margin }
        picture.ask(client.backend, 'count', [model: model])*.row"""
    rows = lab.groovy(CLIENT + OVERLAY + code, boxes=[LEFT, RIGHT, BOTH], margin=margin, **files)
    assert rows == from_file(*files.values())
    assert rows[0]["Count"] + rows[1]["Count"] == pytest.approx(rows[2]["Count"], rel=0.03)


def test_a_region_in_a_training_folder_counts_as_in_its_image(lab, files, tmp_path):
    code = 'open(path); run("KC Add Training Regions", "training=&training rois=&rois count=[1;2;3]");'
    lab.run(code, training=tmp_path, **files)
    model = load_model(files["model"])
    stored = [model.count_region(example.region).count for example in read_labels(tmp_path)]
    regions = [named.region for named in read_regions(files["path"], files["rois"])]
    assert stored == [model.count_region(region).count for region in regions]
    assert stored != [model.count(np.array(region.pixels[:, :])).count for region in regions]


def test_pyimagej_gives_the_same_rows_and_cells(files):
    code = f"""
from kc_backend.imagej import cells
image, rois = jimport("ij.IJ").openImage(path), [jimport("ij.gui.Roi")(*box) for box in {(LEFT, RIGHT, BOTH)}]
result = rows(count(image, model, rois)), list(cells(image, model, rois[0]).getColumn("x"))"""
    rows, across = answer(PLAIN.format(jar=str(jars()[0])) + code, files["model"], files["path"], "")
    assert rows == from_file(*files.values())
    left = read_regions(files["path"], files["rois"])[0].region
    assert across == pytest.approx(load_model(files["model"]).count_region(left).marks["x"] + 701, abs=0.006)
