"""The pyimagej glue. A process can hold one JVM for ever, so each test runs in a Python of its own."""

import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from kc_backend.errors import KCError
from kc_backend.imagej import start_fiji
from kc_backend.io.tables.results import read_results
from tests import jvm
from tests.fiji.lab import about, from_file

pytestmark = pytest.mark.jvm

EXAMPLES = Path(__file__).parents[2] / "examples"
PLAIN = """
import jpype
jpype.startJVM(classpath=[{jar!r}])
"""
HELPERS = """
import json, sys
from scyjava import jimport
from kc_backend.errors import KCError
from kc_backend.imagej import count, run_macro, start_fiji
model, path, folder = sys.argv[1:]

def rows(table):
    def cell(column, row):
        text, value = str(table.getStringValue(column, row)), float(table.getValue(column, row))
        return value if value == value else text if text or column in ("Flag", "Checked") else None
    return [{str(column): cell(column, row) for column in table.getHeadings()} for row in range(table.size())]

def failure(work):
    try:
        work()
    except KCError as error:
        return str(error)
"""


def python(*arguments, **env):
    jvm.require(lambda: _needs("scyjava"))
    home = Path(jvm.java()).resolve().parents[1]
    env = os.environ | {"JAVA_HOME": str(home)} | {name: str(value) for name, value in env.items()}
    return subprocess.run([sys.executable, *arguments], capture_output=True, text=True, env=env, timeout=600)


def _needs(module):
    from importlib.util import find_spec

    if not find_spec(module):
        raise jvm.UnavailableError("the imagej extra is not installed")


def answer(code, *arguments, **env):
    ran = python("-c", f"{HELPERS}\n{code}\nprint('@', json.dumps(result))", *arguments, **env)
    assert ran.returncode == 0, ran.stderr
    return json.loads(ran.stdout.rpartition("@ ")[2].splitlines()[0])


@pytest.fixture(scope="module")
def plain(model_path, study, display, tmp_path_factory):
    """What one Python, with only ImageJ's jar, made of each case."""
    folder = tmp_path_factory.mktemp("glue")
    code = """
IJ, OvalRoi, ShapeRoi = map(jimport, ["ij.IJ", "ij.gui.OvalRoi", "ij.gui.ShapeRoi"])
image = IJ.openImage(path)
manager = jimport("ij.plugin.frame.RoiManager")(True)
manager.addRoi(ShapeRoi(OvalRoi(-40, 20, 400, 360)).xor(ShapeRoi(OvalRoi(140, 120, 100, 160))))
manager.addRoi(jimport("ij.gui.Roi")(300, 200, 400, 150))
manager.addRoi(OvalRoi(300, 200, 400, 400))
manager.save(folder + "/set.zip")
result = {"whole": rows(count(image, model)), "manager": rows(count(image, model, manager)),
    "kept": manager.getCount()}
for name, macro in {
    "composite": 'run("Make Composite"); run("16-bit");',
    "inverted": 'run("8-bit"); run("16-bit"); run("Multiply...", "value=257"); run("Invert LUT");',
    "stack": 'run("8-bit"); run("Copy"); run("Add Slice"); run("Paste"); run("Flip Vertically", "slice");',
}.items():
    macro += 'makeOval(9, 9, 400, 300); saveAs("Tiff", getArgument()); close();'
    run_macro(f'open("{path}"); {macro}', f"{folder}/{name}.tif")
    result[name] = rows(count(IJ.openImage(f"{folder}/{name}.tif"), model, all_slices=True))
import kc_backend, pathlib
blue = kc_backend.train(pathlib.Path(path).parents[1], method="paper", channel=3)
both = image, IJ.openImage(f"{folder}/composite.tif")
result["channels"] = [[rows(count(one, blue, channel=c))[0] for c in (None, 3, 1)] for one in both]
import tifffile, kc_backend.simulate.artefacts as artefacts
tifffile.imwrite(f"{folder}/inked.tif", artefacts.red_ink(tifffile.imread(path)).pixels)
inked = IJ.openImage(f"{folder}/inked.tif")
result["inked"] = [rows(count(inked, model, keep_artefacts=keep))[0]["Excluded"] for keep in (False, True)]
image.setRoi(jimport("ij.gui.Line")(0, 0, 9, 9))
wrong = [(image, model), ("text", model), (image, model, [])]
result["failures"] = [failure(lambda: count(*given)) for given in wrong]
result["returned"] = run_macro("return getArgument() + 1;", "µ")
result["exited"] = failure(lambda: run_macro("exit;"))
import os; print("@", json.dumps(result), flush=True); os._exit(0)"""
    section = study / "held-out/section-02.tif"
    jar = str(jvm.require(jvm.jars)[0])
    return folder, answer(
        PLAIN.format(jar=jar) + code, model_path, section.as_posix(), folder.as_posix(), DISPLAY=display
    )


def test_an_imageplus_and_a_roi_manager(plain, model_path, section):
    folder, result = plain
    assert result["whole"] == from_file(model_path, section)
    assert result["manager"] == from_file(model_path, section, folder / "set.zip")
    assert ["mostly off" in row["Flag"] for row in result["manager"]] == [False, True, True]
    assert result["kept"] == 3


@pytest.mark.parametrize("name", ["composite", "inverted", "stack"])
def test_each_kind_of_image_counts_as_its_file_does(plain, model_path, name):
    folder, result = plain
    assert result[name] == from_file(model_path, folder / f"{name}.tif", folder / f"{name}.tif", plane="all")


def test_a_model_counts_its_own_channel(plain):
    for unasked, own, other in plain[1]["channels"]:
        assert unasked == own
        assert "channel 1, trained on channel 3" in other["Flag"]


def test_artefacts_can_be_kept(plain):
    assert [area > 0 for area in plain[1]["inked"]] == [True, False]


def test_failures_are_plain(plain):
    line, text, none = plain[1]["failures"]
    assert "no area" in line
    assert "Give an ImagePlus or a Dataset" in text
    assert "no ROIs" in none


def test_a_macro_returns_its_value_or_raises(plain):
    assert plain[1]["returned"] == "µ1"
    assert "stopped before its end" in plain[1]["exited"]


def test_without_java_or_the_bridge_jars_nothing_is_downloaded(model_path, tmp_path):
    jvm.require(lambda: _needs("scyjava"))
    (tmp_path / "jars").mkdir()
    with pytest.raises(KCError, match="lacks imglib2-imglyb"):
        start_fiji(tmp_path)
    assert "not running" in answer("result = failure(lambda: count(None, model))", model_path, "", "")


def test_every_route_gives_the_same_numbers(desk, plain, model_path, section, tmp_path):
    folder, result = plain
    rois = folder / "set.zip"
    kc = shutil.which("kc", path=Path(sys.executable).parent)
    subprocess.run(
        [kc, "count", model_path, section, "--rois", rois, "-o", tmp_path / "kc.csv"],
        check=True,
        capture_output=True,
    )
    command_line = about(row.as_row() for row in read_results(tmp_path / "kc.csv"))
    desk.macro('open(getArgument()); roiManager("open", "' + rois.as_posix() + '");', str(section))
    desk.user(
        """user.choose('KC Count')
        user.answer(Model: model, Regions: 'All in the ROI', Show: false)
        user.finish()""",
        model=model_path,
    )
    menu = desk.rows()
    macro = desk.run(
        'run("Clear Results"); run("KC Count", "model=&model regions=manager");', model=model_path
    )
    code = """import kernel_counter
from ij import IJ
from ij.plugin.frame import RoiManager
result = map(dict, kernel_counter.count(IJ.getImage(), model, RoiManager.getInstance()))"""
    jython = desk.jython(code, model=model_path)
    assert len(menu) == 3
    assert menu == macro == jython == result["manager"] == command_line


def test_a_dataset_with_its_rois_in_a_whole_fiji(whole_fiji, model_path, section, tmp_path):
    code = """
ij = start_fiji()
image = ij.IJ.openImage(path)
dataset = ij.io().open(path)
result = [rows(count(dataset, model))]
overlay = jimport("ij.gui.Overlay")(jimport("ij.gui.Roi")(20, 30, 300, 200))
dataset.getProperties().put("rois", ij.convert().convert(overlay, jimport("net.imagej.roi.ROITree")))
result += [rows(count(image, model, overlay)), rows(count(dataset, model))]"""
    whole, of_image, of_dataset = answer(code, model_path, section, tmp_path, KC_FIJI_HOME=whole_fiji)
    assert whole == from_file(model_path, section)
    assert of_dataset == about(of_image)


def test_the_examples_in_a_whole_fiji(whole_fiji, plain, model_path, section, tmp_path):
    ran = python(
        EXAMPLES / "pyimagej_count.py", model_path, section, plain[0] / "set.zip", KC_FIJI_HOME=whole_fiji
    )
    assert f"{plain[1]['manager'][0]['Count']:.1f} cells" in ran.stdout
    shutil.copy(section, tmp_path)
    macro = [EXAMPLES / "pyimagej_macro.py", whole_fiji / "macros/Kernel Counter/Count_a_Folder.ijm"]
    assert python(*macro, f"{model_path}|{tmp_path}", KC_FIJI_HOME=whole_fiji).returncode == 0
    assert [row.as_row() for row in read_results(tmp_path / "kc-results.csv")] == from_file(
        model_path, section
    )
    failed = python(*macro, f"{tmp_path}/none.kcm|{tmp_path}", KC_FIJI_HOME=whole_fiji)
    assert failed.returncode == 1
    assert "none.kcm does not exist" in failed.stderr
