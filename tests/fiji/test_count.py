"""KC Count, against `kc count` on the same image and ROIs as ImageJ saves them."""

import shutil

import pytest
from PIL import Image

from kc_backend.region.result import COLUMNS
from tests.fiji.lab import CLIENT, from_file
from tests.kept.compare import KEPT

pytestmark = pytest.mark.jvm

COUNT = 'run("KC Count", "model=&model");'
SHAPES = """
    function keep(name) { Roi.setName(name); roiManager("add"); }
    makeRectangle(20, 30, 300, 200); keep("rectangle");
    makeRectangle(20, 30, 300, 200, 90); keep("rounded");
    makeRotatedRectangle(60, 60, 380, 300, 120); keep("rotated");
    makeOval(100, 50, 333, 301); keep("oval");
    makeEllipse(40, 300, 420, 80, 0.45); keep("ellipse");
    makePolygon(10, 10, 400, 40, 250, 180, 440, 380, 30, 330); keep("polygon");
    run("Fit Spline"); keep("spline");
    makeSelection("freehand", newArray(20.3, 400.7, 310.5, 44.2), newArray(30.6, 61.1, 377.5, 290.9));
        keep("sub-pixel");
    makeSelection("traced", newArray(5, 305, 305, 155, 155, 5), newArray(5, 5, 105, 105, 355, 355));
        keep("traced");
    makeOval(-80, -60, 350, 300); keep("off the top");
    makeRectangle(300, 250, 400, 400); keep("off the bottom");
    makeOval(40, 20, 400, 360); setKeyDown("alt"); makeOval(140, 120, 200, 160); keep("ring");
    run("Select None");
"""
STACK = """
    open(image); rename("a"); run("Duplicate...", "title=b"); run("Flip Horizontally");
        run("Gaussian Blur...", "sigma=2");
    run("Duplicate...", "title=c"); makeRectangle(0, 0, 240, 400); run("Add...", "value=70");
        run("Select None");
    run("Images to Stack");
"""


def test_the_whole_image_gives_the_row_of_kc_count(lab, model_path, section):
    rows = lab.run(f'open(image); run("KC Count", "model=[{model_path.as_posix()}]");', image=section)
    assert rows == from_file(model_path, section)
    assert tuple(rows[0]) == COLUMNS
    assert rows[0]["Count"] > 0
    assert rows[0]["Density"] > 0
    assert lab.leftovers() == []


def test_every_area_type_counts_as_from_files_and_has_the_area_that_imagej_measures(
    desk, model_path, section, tmp_path
):
    code = f"""open(image); {SHAPES} roiManager("save", rois);
        run("KC Count", "model=&model regions=manager");
        for (i = 0; i < roiManager("count"); i++) {{ roiManager("select", i);
            print(d2s(getValue("Area"), 6)); }}"""
    rows = desk.run(code, image=section, model=model_path, rois=tmp_path / "set.zip")
    measured = desk.output.splitlines()[-12:]  # Before them, the Log may say that debris was left out.
    assert [row["Area"] for row in rows] == pytest.approx([float(line) for line in measured])
    assert len(rows) == 12
    assert rows == from_file(model_path, section, tmp_path / "set.zip")
    code = 'run("Clear Results"); open(image); run("KC Count", "model=&model rois=&rois");'
    assert desk.run(code, image=section, model=model_path, rois=tmp_path / "set.zip") == rows


def test_selection_selected_overlay_and_image(desk, model_path, section):
    code = """open(image);
        makeOval(0, 0, 300, 300); Roi.setName("a"); roiManager("add"); Overlay.addSelection();
        makeOval(100, 80, 300, 300); Roi.setName("b"); roiManager("add");
        makeLine(0, 0, 9, 9); Overlay.addSelection(); Overlay.drawString("text", 20, 20);
        run("Scale Bar...", "width=20 overlay");
        roiManager("select", 1); run("KC Count", "model=&model regions=selected");
        makeOval(100, 80, 300, 300); run("KC Count", "model=&model");
        run("KC Count", "model=&model regions=overlay");
        run("KC Count", "model=&model regions=image");"""
    rows = desk.run(code, image=section, model=model_path)
    assert [row["ROI"] for row in rows] == ["b", "selection", "a", "whole image"]
    assert rows[0]["Count"] == rows[1]["Count"] != rows[3]["Count"]
    assert "having no area: 2" in desk.output


@pytest.mark.parametrize(
    "change",
    [
        'run("8-bit");',
        'run("8-bit"); run("16-bit"); run("Multiply...", "value=257");',
        'run("8-bit"); run("32-bit"); run("Divide...", "value=255");',
        'run("8-bit"); run("Green");',
        'run("8-bit Color", "number=256");',
        'run("8-bit"); run("32-bit"); run("Invert"); run("Invert LUT");',
        'run("Make Composite"); run("16-bit");',
        'run("Set Scale...", "distance=0 known=0 unit=pixel");',
        'setVoxelSize(0.0005, 0.0004, 1, "mm");',
    ],
)
def test_each_kind_of_image_counts_as_its_file_does(lab, model_path, section, tmp_path, change):
    saved = tmp_path / "saved.tif"
    code = f"""open(image); {change} makeOval(30, 20, 400, 350);
        saveAs("Tiff", saved); close(); open(saved); {COUNT}"""
    rows = lab.run(code, image=section, model=model_path, saved=saved)
    assert rows == from_file(model_path, saved, saved)


@pytest.mark.parametrize(
    ("start", "change"),
    [
        ("", 'run("Make Composite");'),
        ("", 'run("Make Composite"); Stack.setDisplayMode("grayscale"); Stack.setChannel(2);'),
        ("", 'run("RGB Stack");'),
        ('run("8-bit");', 'run("Invert"); run("Invert LUT");'),
        ('run("8-bit");', "setMinAndMax(60, 160);"),
        ('run("8-bit");', "setThreshold(0, 120);"),
        (
            'run("8-bit"); run("16-bit"); run("Multiply...", "value=257");',
            'run("XOR...", "value=1111111111111111"); run("Invert LUT");',
        ),
    ],
)
def test_the_same_picture_counts_the_same_however_it_is_held_or_shown(
    lab, model_path, section, start, change
):
    before, after = lab.run(f"open(image); {start} {COUNT} {change} {COUNT}", image=section, model=model_path)
    assert before == after


@pytest.mark.parametrize(
    ("name", "mode"), [("a.png", "P"), ("a.png", "RGBA"), ("a.png", "L"), ("a.bmp", "RGB")]
)
def test_other_formats_count_as_imagej_opens_them(lab, model_path, section, tmp_path, name, mode):
    with Image.open(section) as picture:
        (picture.quantize(16) if mode == "P" else picture.convert(mode)).save(tmp_path / name)
    rows = lab.run(f"open(image); {COUNT}", image=tmp_path / name, model=model_path)
    assert rows == from_file(model_path, tmp_path / name)


def test_slices_of_a_stack(desk, model_path, section, tmp_path):
    saved, rois = tmp_path / "stack.tif", tmp_path / "set.zip"
    code = f"""{STACK} saveAs("Tiff", saved); close(); open(saved);
        setSlice(2); {COUNT} run("KC Count", "model=&model slices=all");
        setSlice(3); makeOval(0, 0, 300, 300); roiManager("add");
        setSlice(1); makeOval(90, 90, 300, 300); roiManager("add"); roiManager("save", rois);
        run("KC Count", "model=&model regions=manager slices=all");
        run("KC Count", "model=&model regions=manager");
        print("slice", getSliceNumber());"""
    rows = desk.run(code, image=section, model=model_path, saved=saved, rois=rois)
    whole, outlined = from_file(model_path, saved, plane="all"), from_file(model_path, saved, rois)
    assert rows == [whole[1], *whole, *outlined, outlined[1]]
    assert len({row["Count"] for row in rows[1:4]}) == 3
    assert "other slices left out: 1" in desk.output
    assert "slice 1" in desk.output


def test_a_hyperstack_needs_its_channel(lab, model_path, section, tmp_path):
    saved = tmp_path / "hyper.tif"
    make = """open(image); run("8-bit");
        for (i = 1; i < 8; i++) { run("Select All"); run("Copy"); run("Add Slice"); run("Paste");
            run("Add...", "value=6 slice"); }
        run("Select None"); run("Stack to Hyperstack...", "channels=2 slices=2 frames=2");
            saveAs("Tiff", saved); close(); open(saved);"""
    code = """Stack.setPosition(1, 1, 2); run("KC Count", "model=&model channel=2");
        run("KC Count", "model=&model channel=1 slices=all");"""
    rows = lab.run(make + code, image=section, model=model_path, saved=saved)
    expected = from_file(model_path, saved, plane=3, channel=2) + from_file(
        model_path, saved, plane="all", channel=1
    )
    assert rows == expected
    message = lab.failure(f"open(saved); {COUNT}", model=model_path, saved=saved)
    assert "has 2 channels" in message
    assert "--" not in message


def test_the_users_things_are_left_as_they_were(desk, model_path, section):
    code = """open(image); makeOval(0, 0, 200, 200); roiManager("add"); Overlay.addSelection();
        makeOval(90, 90, 300, 300); roiManager("add"); roiManager("select", 1); run("Measure");
        function state() {
            Roi.getBounds(x, y, w, h);
            return String.join(newArray(getImageID(), nImages, is("changes"), x, w, Roi.getName(),
                getValue("Mean"),
                roiManager("count"), roiManager("index"), Overlay.size, getResult("Mean", 0),
                    is("Batch Mode")));
        }
        print(state());
        run("KC Count", "model=&model regions=manager"); run("KC Count", "model=&model regions=overlay");
        run("KC Count", "model=&model");
        print(state());"""
    measured, *counted = desk.run(code, image=section, model=model_path)
    before, after = desk.output.splitlines()
    assert before == after
    assert len(counted) == 4
    assert measured["Count"] is None
    assert [row["Mean"] for row in counted] == [None] * 4


def test_evidence_is_labelled_as_such_replaces_itself_and_is_never_counted(lab, model_path, section):
    marks = lab.groovy(
        """
        def image = IJ.openImage(path)
        image.overlay = new Overlay(new OvalRoi(150, 100, 300, 280).tap { name = 'mine' })
        2.times { IJ.run(image, 'KC Count', "model=[$model] regions=overlay evidence") }
        def mine = image.overlay.get(0)
        image.overlay.collect { roi -> [
            text: roi.hasProperty('wordings') ? roi.wordings*.first() : '',
            name: roi.name, colour: roi.strokeColor?.getRGB(),
            inside: roi instanceof PointRoi ? roi.containedPoints.collect { mine.bounds.contains(it) } : []
        ] }""",
        path=section,
        model=model_path,
    )
    first, second = lab.rows()
    assert first == second
    assert marks[0] == {"name": "mine", "text": "", "colour": None, "inside": []}
    assert len(marks) == 4
    assert set(marks[2]["inside"]) == {True}
    assert f"about {first['Count']:.0f}" in marks[3]["text"][0]
    assert len(marks[2]["inside"]) == first["Cells"]
    assert marks[3]["text"][1] == "Rings are the marked cells."


def test_the_papers_method_has_no_marks_and_its_evidence_says_so(lab, section):
    caption = lab.groovy(
        """
        def image = IJ.openImage(path)
        IJ.run(image, 'KC Count', "model=[$model] evidence")
        image.overlay.toArray().last().wordings[1][0]""",
        path=section,
        model=KEPT / "format-1/paper.kcm",
    )
    (row,) = lab.rows()
    assert "not detected cells" in caption
    assert (row["Cells"], row["Nearest"]) == (None, None)
    assert row["Model"].startswith("paper.kcm (")


def test_the_image_that_a_script_passes_is_counted_rather_than_the_active_one(lab, model_path, section):
    code = """ij.macro.Interpreter.batchMode = true
        try {
            IJ.createImage('other', 'RGB white', 99, 99, 1).show()
            Thread.start { IJ.run(IJ.openImage(path), 'KC Count', "model=[$model]") }.join()
        } finally { new ij.macro.Interpreter().run('setBatchMode(false);');
            ij.macro.Interpreter.batchMode = false }"""
    lab.groovy(code, path=section, model=model_path)
    assert lab.rows() == from_file(model_path, section)


def test_200_rois_go_in_one_request(lab, model_path, section):
    requests = lab.groovy(
        CLIENT
        + """
        def image = IJ.openImage(path)
        image.overlay = new Overlay()
        200.times { image.overlay.add(new OvalRoi(it, it, 90, 90)) }
        def worker = client.backend.exchange { it }
        int before = worker.requests
        IJ.run(image, 'KC Count', "model=[$model] regions=overlay")
        worker.requests - before""",
        path=section,
        model=model_path,
    )
    assert requests == 2  # One to plan, without pixels, and one to count.
    assert [row["ROI"] for row in lab.rows()] == [f"ROI {n}" for n in range(1, 201)]


def test_users_text_stays_text(lab, model_path, section, tmp_path):
    folder = tmp_path / "données 脳 [1] it's regions=manager evidence ]"
    folder.mkdir()
    title, name = "=1+1 <b>\"µ\" 'x' [脳 $HOME\\", '007\t{"kc": 1}\n&x'
    code = f"open(image); rename(title); makeOval(9, 9, 300, 300); Roi.setName(name); {COUNT}"
    code += "print(Overlay.size);"
    (row,) = lab.run(code, image=section, model=shutil.copy(model_path, folder), title=title, name=name)
    assert (row["Image"], row["ROI"]) == (title, '007 {"kc": 1} &x')
    assert lab.output == "0\n"


@pytest.mark.parametrize(
    ("setup", "options", "words"),
    [
        ("makeLine(0, 0, 50, 50);", "model=&model", "is a line, which has no area"),
        ("makePoint(5, 5);", "model=&model", "set of points, which has no area"),
        (
            "makePoint(5, 5); Overlay.addSelection();",
            "model=&model regions=overlay",
            "only lines, points or text",
        ),
        ("", "model=&model regions=manager", "has no ROI Manager. Use rois="),
        ("", "model=&model regions=overlay", "has no overlay"),
        (
            "Overlay.drawRect(900, 900, 9, 9); Overlay.show();",
            "model=&model regions=overlay",
            "covers no part",
        ),
        ("close();", "model=&model", "no open image"),
        ("", "model=[/no where/é.kcm]", "é.kcm does not exist"),
        ("", "model=&image", "model"),
        ("", "regions=image", "needs a model"),
        ("", "model=&model region=manager", 'no option "region"'),
        ("", "model=&model regions=all", 'cannot be "all"'),
        ("", "model=/a path/m.kcm", "in [brackets]"),
        ("", "model=[/a path", "do not match"),
        ("", "model=&nothing", 'no variable "nothing"'),
        ("", "model=&model evidence=false", "takes no value"),
        ("", "model=&model channel=red", "'red' is not a number"),
        ("", "model=&model channel=4", "has no channel 4"),
    ],
)
def test_a_failure_says_why_and_stops_the_macro(lab, model_path, section, setup, options, words):
    code = f'open(image); {setup} run("KC Count", "{options}");'
    assert words in lab.failure(code, image=section, model=model_path)
    assert lab.rows() == []
    assert lab.leftovers() == []


@pytest.mark.parametrize(
    ("setup", "regions", "words"),
    [
        ("", "manager", "ROI Manager is empty"),
        ('makeOval(0, 0, 9, 9); roiManager("add");', "selected", "Nothing is selected"),
    ],
)
def test_the_roi_manager_must_hold_what_is_asked_for(desk, model_path, section, setup, regions, words):
    code = f'open(image); {setup} run("KC Count", "model=&model regions={regions}");'
    assert words in desk.failure(code, image=section, model=model_path)
    assert desk.rows() == []
