"""What an audit's folder holds, and what it keeps from the expert."""

from itertools import combinations

import numpy as np
import pytest
import tifffile
from PIL import Image
from roifile import ImagejRoi, roiwrite

import kc_backend
from kc_backend.errors import KCError
from kc_backend.io.audit.answers import write_clicks
from kc_backend.io.audit.storing import read_audit
from kc_backend.io.folders import find_images
from kc_backend.io.images.writing import write_tiff
from kc_backend.io.labels.table import read_labels
from kc_backend.io.reading import Reading
from kc_backend.workflow.audit.correcting import AnsweredAudit
from kc_backend.workflow.audit.teaching import add_to_training
from kc_backend.workflow.study_summary import summarise_study
from tests.audited import audit, count, fill_in, in_box, table


def shared_area(one, other):
    width = min(one.x + one.width, other.x + other.width) - max(one.x, other.x)
    height = min(one.y + one.height, other.y + other.height) - max(one.y, other.y)
    return max(width, 0) * max(height, 0) * (one.image == other.image)


def keep_only(experiment, *names):
    for path in (experiment.folder / "sections").iterdir():
        if path.name not in names:
            path.unlink()


def totals(experiment, name, by_roi=False):
    folder = experiment.folder
    return (
        summarise_study(folder / "results.csv", folder / "groups.csv", audit=folder / name)
        .totals(by_roi)
        .rows
    )


def test_nothing_that_the_expert_sees_tells_the_groups_apart(experiment):
    folder = experiment.audit
    key = table(folder / "key.csv")
    assert list(key[0])[:6] == ["box", "image", "x", "y", "width", "height"]
    assert [row["box"] for row in table(folder / "boxes.csv")] == sorted(row["box"] for row in key)
    groups = [row["group"] for row in key]
    assert groups.count("control") == groups.count("treated") == 20
    assert 12 < sum(map(str.__ne__, groups, groups[1:])) < 29
    seen = set()
    for row in key:
        path = folder / f"{row['box']}.png"
        with Image.open(path) as picture:
            seen.add((path.stat().st_size, path.stat().st_mtime, picture.size, repr(picture.info)))
    assert len(seen) == 1
    assert len(find_images([folder.parent], recursive=True)) == 8


def test_a_picture_shows_its_box_unmarked_inside_a_margin(experiment):
    boxes = read_audit(experiment.audit).boxes
    assert not any(shared_area(*pair) for pair in combinations(boxes, 2))
    for box in boxes[:8]:
        with Image.open(experiment.audit / f"{box.name}.png") as picture:
            assert min(box.shown) > 20
            shown = np.asarray(picture.crop(box.shown).resize((box.width, box.height), Image.Resampling.BOX))
        pixels = tifffile.imread(experiment.folder / "sections" / box.image)
        assert np.abs(shown - pixels[box.y :, box.x :][: box.height, : box.width].astype(int)).mean() < 1.5


def test_more_boxes_keep_the_old_ones_and_their_counts(model, experiment):
    before, answers = read_audit(experiment.audit).boxes, table(experiment.audit / "boxes.csv")
    old = experiment.summary().totals().rows[1]
    made = audit(model, experiment.folder, boxes=23)
    assert (made.new, made.audit.boxes[:40]) == (6, before)
    assert table(experiment.audit / "boxes.csv")[:40] == answers
    unfinished = experiment.summary().totals().rows[1]
    assert (unfinished["Audited"], unfinished["AuditedLow"]) == (old["Audited"], old["AuditedLow"])
    fill_in(experiment.audit, experiment.dots)
    new = experiment.summary().totals().rows[1]
    assert new["AuditedHigh"] - new["AuditedLow"] < old["AuditedHigh"] - old["AuditedLow"]


def test_a_folder_of_other_work_or_another_audit_is_left_alone(model, blue_model, experiment):
    folder, answers = experiment.folder, (experiment.audit / "boxes.csv").read_bytes()
    for words, attempt in {
        "other files": lambda: audit(model, folder, name="sections"),
        "is a file": lambda: audit(model, folder, name="groups.csv/new"),
        "the seed 0": lambda: audit(model, folder, seed=5),
        "another model": lambda: audit(blue_model, folder),
        "at least 3": lambda: audit(model, folder, boxes=2),
    }.items():
        with pytest.raises(KCError, match=words):
            attempt()
    keep_only(experiment, "c1-1.tif")
    with pytest.raises(KCError, match="other images"):
        audit(model, folder)
    assert (experiment.audit / "boxes.csv").read_bytes() == answers


def test_the_seed_decides_the_sample_and_a_small_study_is_counted_whole(model, experiment):
    keep_only(experiment, "c1-1.tif")
    first, again, other = (
        audit(model, experiment.folder, 4, seed, name).audit.boxes
        for seed, name in ((1, "a"), (1, "b"), (2, "c"))
    )
    assert first == again != other
    made = audit(model, experiment.folder, 500, name="all")
    assert "room for only" in made.notes[0]
    count(model, experiment.folder)
    fill_in(experiment.folder / "all", experiment.dots)
    (row,) = totals(experiment, "all")
    assert row["AuditedLow"] == row["Audited"] == row["AuditedHigh"] == len(experiment.dots["c1-1.tif"])


def test_boxes_that_were_added_to_training_never_audit_the_new_model(experiment):
    counts = fill_in(experiment.audit, experiment.dots, slice(8))
    taught, key = read_audit(experiment.audit).boxes[:8], table(experiment.audit / "key.csv")
    clicks = in_box(experiment.dots[taught[0].image], key[0])
    write_clicks(experiment.audit, taught[0], clicks)
    add_to_training(experiment.audit, experiment.folder / "training", "Ann")
    examples = {example.roi: example for example in read_labels(experiment.folder / "training")}
    assert {name: example.count for name, example in examples.items()} == counts
    assert examples[taught[0].name].labels[0].dots[:, :2].tolist() == clicks.tolist()
    assert examples[taught[0].name].group == taught[0].image[:2]
    made = audit(kc_backend.train(experiment.folder / "training"), experiment.folder, name="second")
    assert not any(shared_area(new, old) for new in made.audit.boxes for old in taught)
    assert all(0.1 < group.withheld < 0.8 for group in made.audit.groups.values())


def test_a_training_region_adds_its_label_and_a_group_of_them_is_refused(model, study, experiment):
    keep_only(experiment, "c1-2.tif")
    (experiment.folder / "sections/c1-1.tif").write_bytes((study / "images/training-01.tif").read_bytes())
    count(model, experiment.folder)
    assert {box.image for box in audit(model, experiment.folder, 500, name="all").audit.boxes} == {"c1-2.tif"}
    fill_in(experiment.folder / "all", experiment.dots)
    (row,) = totals(experiment, "all")
    assert row["Audited"] == len(experiment.dots["c1-2.tif"]) + model.records[0].count
    keep_only(experiment, "c1-1.tif")
    with pytest.raises(KCError, match="trained on all the regions of control"):
        audit(model, experiment.folder, name="new")


def test_boxes_that_cross_an_outline_count_only_its_cells_and_nested_rois_count_once(model, experiment):
    names, folder = ("c1-1.tif", "c1-2.tif"), experiment.folder
    keep_only(experiment, *names)
    outlines = {"cortex": [(0, 0), (480, 0), (0, 420)], "layer": [(20, 20), (200, 20), (20, 200)]}
    roiwrite(folder / "atlas.zip", [ImagejRoi.frompoints(xy, name=name) for name, xy in outlines.items()])
    count(model, folder, rois=folder / "atlas.zip")
    boxes = audit(model, folder, 500, name="new", rois=folder / "atlas.zip").audit.boxes
    assert {box.roi for box in boxes} == {"cortex"}
    assert any(box.share < 1 for box in boxes)
    fill_in(folder / "new", experiment.dots)
    truth = sum(((experiment.dots[name] + 0.5) @ (1 / 420, 1 / 480) < 1).sum() for name in names)
    (row,) = totals(experiment, "new")
    assert row["Audited"] == pytest.approx(truth, abs=1.5)
    assert "2 nested" in row["Flag"]
    for box, key in zip(boxes, table(folder / "new/key.csv"), strict=True):
        write_clicks(folder / "new", box, in_box(experiment.dots[box.image], key))
    assert sum(answer.cells for answer in AnsweredAudit(folder / "new").answers()) == truth
    cortex, layer = totals(experiment, "new", by_roi=True)
    assert (cortex["Audited"], layer["Audited"]) == (truth, None)
    assert "inside another ROI" in layer["Flag"]


def test_stacks_of_other_depths_and_pixel_sizes_are_shown_alike(model, experiment):
    folder = experiment.folder
    first, second, third = (
        tifffile.imread(folder / "sections" / n) for n in ("c1-1.tif", "c1-2.tif", "t1-1.tif")
    )
    keep_only(experiment)
    how = {"imagej": True, "resolution": (1 / 0.9,) * 2, "metadata": {"axes": "ZYXS", "unit": "micron"}}
    tifffile.imwrite(folder / "sections/c1-1.tif", np.stack([first, second]), **how)
    finer = third.repeat(2, 0).repeat(2, 1).astype(np.uint16) * 257
    write_tiff(folder / "sections/t1-1.tif", finer, (0.45, 0.45), "micron")
    made = audit(model, folder, 8, name="new", reading=Reading(plane="all"))
    assert {box.plane for box in made.audit.boxes if box.image == "c1-1.tif"} == {1, 2}
    assert "different pixel sizes" in made.notes[-1]
    zooms, middles = [], []
    for box in made.audit.boxes:
        zooms.append((box.shown[2] - box.shown[0]) / box.width / (0.9 if box.image == "c1-1.tif" else 0.45))
        with Image.open(folder / f"new/{box.name}.png") as picture:
            middles.append(np.median(picture.crop(box.shown)))
    assert zooms == pytest.approx([zooms[0]] * 16, rel=0.01)
    assert np.ptp(middles) < 50


def test_glass_can_be_drawn_but_seldom_is(model, spoilt, spoilt_section, tmp_path):
    (tmp_path / "groups.csv").write_text("image,group\nspoilt.tif,a")
    boxes = audit(model, tmp_path, 500).audit.boxes
    assert sum(box.width * box.height for box in boxes) == 600 * 720
    on_glass = [spoilt_section.hole[b.y : b.y + b.height, b.x : b.x + b.width].all() for b in boxes]
    rate = np.array([box.size / box.width / box.height for box in boxes])
    assert 0 < rate[on_glass].min() < np.median(rate) / 4
