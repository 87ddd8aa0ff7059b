"""KC Add Training Regions and KC Train."""

import shutil

import pytest

from kc_backend.io.labels.table import read_labels
from kc_backend.io.reading import Reading
from kc_backend.io.regions import read_regions
from kc_backend.methods.settings import Settings
from kc_backend.workflow.model import load_model
from kc_backend.workflow.training import train_model

pytestmark = pytest.mark.jvm

TWO = """open(image);
    makeOval(0, 0, 200, 200); Roi.setName("left"); Overlay.addSelection();
    makeRectangle(250, 100, 200, 250); Roi.setName("right"); Overlay.addSelection(); run("Select None");"""


def add(options):
    return f'run("KC Add Training Regions", "training=&training {options}");'


def test_an_unsaved_image_is_kept_exactly_and_adding_it_again_replaces_that_experts_label(
    lab, section, tmp_path
):
    training, saved = tmp_path / "entraînement 1", tmp_path / "saved.tif"
    code = f"""open(image); run("Duplicate...", "title=Untitled"); run("Flip Vertically");
        makeOval(20, 30, 300, 250);
        {add("count=12 expert=A animal=[=mouse, 1]")} {add("count=[10 - 15] expert=B confidence=0,5")}
        {add("count=13 expert=A")} saveAs("Tiff", saved);"""
    lab.run(code, image=section, training=training, saved=saved)
    (example,) = read_labels(training)
    labels = [(label.expert, label.count, label.bounds, label.confidence) for label in example.labels]
    assert labels == [("A", 13, None, 1), ("B", 12.5, (10, 15), 0.5)]
    assert example.group == "=mouse, 1"
    (original,) = read_regions(saved, saved)
    assert (example.region.pixels[:, :] == original.region.pixels[:, :]).all()
    assert (example.region.mask[:, :] == original.region.mask[:, :]).all()
    assert example.region.pixel_size == pytest.approx(original.region.pixel_size, rel=1e-5)
    assert "replaced: 1" in lab.output


def test_each_region_takes_its_own_count_and_an_empty_one_is_not_zero(lab, section, tmp_path):
    lab.run(TWO + add("regions=overlay count=[;0]"), image=section, training=tmp_path)
    assert [(example.roi, example.count) for example in read_labels(tmp_path)] == [("right", 0)]
    assert "Not added" in lab.output


def test_clicks_count_for_the_region_that_they_are_inside(lab, section, tmp_path):
    clicks = 'makeSelection("point", newArray(100, 110, 2, 260, 470), newArray(100, 90, 2, 130, 390));'
    lab.run(TWO + clicks + add("regions=overlay clicks"), image=section, training=tmp_path)
    left, right = (example.labels[0].dots.tolist() for example in read_labels(tmp_path))
    assert left == [[100, 100, 1], [90, 110, 1]]
    assert right == [[30, 10, 1]]


def test_a_cell_counter_file_needs_its_marker_type_if_it_has_several(lab, section, tmp_path):
    marker = "<Marker><MarkerX>{}</MarkerX><MarkerY>120</MarkerY><MarkerZ>1</MarkerZ></Marker>".format
    (tmp_path / "cells.xml").write_text(
        "<CellCounter_Marker_File><Image_Properties><Image_Filename>H&E.tif</Image_Filename></Image_Properties>"
        f"<Marker_Data><Marker_Type><Type>1</Type>{marker(90)}</Marker_Type>"
        f"<Marker_Type><Type>2</Type>{marker(300)}{marker(310)}</Marker_Type></Marker_Data></CellCounter_Marker_File>"
    )
    files = {"image": section, "training": tmp_path / "training", "points": tmp_path / "cells.xml"}
    assert "the marker option" in lab.failure(TWO + add("regions=overlay points=&points"), **files)
    lab.run(TWO + add("regions=overlay points=&points marker=2"), **files)
    assert [(example.roi, example.count) for example in read_labels(files["training"])] == [("right", 2)]


def test_named_sets_of_clicks_are_chosen_by_name(lab, section, tmp_path):
    clicks = """makeSelection("point", newArray(100, 110), newArray(100, 90)); Roi.setName("glia");
        Overlay.addSelection(); makePoint(90, 90); Roi.setName("glia"); Overlay.addSelection();
        makePoint(120, 120); Roi.setName("neurons"); Overlay.addSelection(); run("Select None");"""
    files = {"image": section, "training": tmp_path}
    asked = lab.failure(TWO + clicks + add("regions=overlay clicks"), **files)
    assert "3 with name glia, 1 with name neurons" in asked
    for marker, count in (("Glia", 3), ("all", 4)):
        lab.run(TWO + clicks + add(f"regions=overlay clicks marker={marker}"), **files)
        assert [(example.roi, example.count) for example in read_labels(tmp_path)] == [("left", count)]


def test_regions_on_different_slices_keep_their_own_pixels_and_clicks(lab, tmp_path):
    code = """
        def image = IJ.createImage('stack', '16-bit black', 60, 60, 3)
        (1..3).each { image.imageStack.getProcessor(it).set(1000 * it) }
        image.overlay = new Overlay()
        [3, 1].each { int slice -> image.overlay.add(new Roi(0, 0, 50, 50).tap { position = slice }) }
        def clicks = new PointRoi()
        [1, 3, 3].eachWithIndex { int slice, int i -> image.slice = slice; clicks.image = image;
            clicks.addUserPoint(image, 10 + i, 10) }
        image.roi = clicks
        IJ.run(image, 'KC Add Training Regions', "training=[$training] regions=overlay clicks")"""
    lab.groovy(code, training=tmp_path)
    assert [(e.region.pixels[:1, :1].item(), e.count) for e in read_labels(tmp_path)] == [
        (3000, 2),
        (1000, 1),
    ]


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ("count=-3", "negative"),
        ("count=14-10", "above high"),
        ("count=many", "is not a number"),
        ("count=1,234", "could mean two numbers"),
        ("count=3 confidence=7", "confidence is 7"),
        ("count=3 regions=overlay", "2 regions and 1 counts"),
        ("expert=A", "needs one of"),
        ("count=3 clicks", "needs one of"),
        ("clicks", "There are no clicks"),
    ],
)
def test_a_bad_label_is_refused_and_nothing_is_written(lab, section, tmp_path, options, words):
    assert words in lab.failure(TWO + add(options), image=section, training=tmp_path)
    assert list(tmp_path.iterdir()) == []


def test_training_gives_the_model_of_kc_train_with_its_error_in_words(lab, study, section, tmp_path):
    options = "method=paper objects=dark loss=l2 eta=1,5 bounds=two-outputs report"
    options += " thresholds=[0.6,0.5,0.4; 0.5, 0.4, 0.3]"
    code = f'open(image); run("KC Train", "training=&training model=&model {options}"); print(getTitle());'
    lab.run(code, image=section, training=study, model=tmp_path / "new.kcm")
    model = load_model(tmp_path / "new.kcm")
    assert (model.settings.eta, model.settings.loss, model.settings.bounds) == (1.5, "l2", "two-outputs")
    assert model.settings.thresholds == ((0.6, 0.5, 0.4), (0.5, 0.4, 0.3))
    assert model.evaluation.error == train_model(study, model.settings).evaluation.error
    assert f"off by {model.evaluation.error:.1f} cells" in lab.output
    assert lab.output.endswith(f"{section.name}\n")
    assert "<html" in (tmp_path / "new.html").read_text(encoding="utf-8")


def test_a_table_of_ones_own_can_be_read_by_channel(lab, study, tmp_path):
    code = 'run("KC Train", "training=&training model=&model method=paper channel=3");'
    lab.run(code, training=study / "labels.csv", model=tmp_path / "m.kcm")
    blue = train_model(study, Settings(method="paper"), Reading(channel=3))
    assert load_model(tmp_path / "m.kcm").records[0].digest == blue.records[0].digest


def test_a_model_that_is_trained_again_is_read_again(lab, study, section, tmp_path):
    step = """run("KC Train", "training=&training model=&model method=paper eta={}");
        run("KC Count", "model=&model");"""
    code = "open(image);" + step.format(0.5) + step.format("inf")
    narrow, wide = lab.run(code, image=section, training=study, model=tmp_path / "m.kcm")
    assert narrow["Count"] != wide["Count"]


def test_the_plot_is_never_counted_in_place_of_the_section(lab, study, tmp_path):
    code = """run("KC Train", "training=&training model=&model method=paper plot");
        run("KC Count", "model=&model");"""
    assert "is a plot" in lab.failure(code, training=study, model=tmp_path / "m.kcm")


def test_a_failed_training_harms_no_file(lab, study, section, model_path, tmp_path):
    model = shutil.copy(model_path, tmp_path / "model.kcm")
    train = 'run("KC Train", "training=&training {}");'.format
    assert "Too few regions" in lab.failure(
        TWO + add("count=3") + train(""), image=section, training=tmp_path
    )
    assert "only to the paper method" in lab.failure(
        train("model=&model adaptive"), training=study, model=model
    )
    assert "would be overwritten" in lab.failure(
        train("model=&model"), training=study, model=tmp_path / "labels.csv"
    )
    assert model.read_bytes() == model_path.read_bytes()
    assert len(read_labels(tmp_path)) == 1
