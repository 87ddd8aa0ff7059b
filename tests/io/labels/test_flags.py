"""Labels whose region may not be the one that was counted."""

import os
import shutil

import numpy as np

import kc_backend
from kc_backend.io.labels.copies import Entry
from kc_backend.io.labels.table import read_labels
from kc_backend.io.labels.training_folder import add_regions
from kc_backend.region.example import Label
from kc_backend.region.region import Region
from tests.io.samples import box, noise, roi_file, roi_set, text_file, tiff


def kinds(labels):
    return [[flag.partition(":")[0] for flag in example.flags] for example in read_labels(labels)]


def test_an_empty_roi_is_doubted_if_the_image_has_rois(tmp_path, monkeypatch):
    for name in "abc":
        tiff(tmp_path / f"{name}.tif", noise(40, 60))
    for name in "de":
        tiff(
            tmp_path / f"{name}.tif", noise(40, 60), imagej=True, metadata={"ROI": box(0, 0, 7, 7).tobytes()}
        )
    roi_set(tmp_path / "a.zip", box(0, 0, 5, 4, "CA1"))
    roi_file(tmp_path / "large.roi", box(0, 0, 240, 160))
    table = "image,roi,count\na.tif,,1\nb.tif,,1\nc.tif,large.roi,1\nd.tif,,1\ne.tif,whole image,1\n"
    listed, scandir = [], os.scandir
    monkeypatch.setattr(os, "scandir", lambda folder: listed.append(folder) or scandir(folder))
    assert kinds(text_file(tmp_path / "labels.csv", table)) == [
        ["ROI file not used"],
        [],
        ["ROI mostly off the image"],
        ["ROIs inside the image not used"],
        [],
    ]
    assert listed.count(tmp_path) == 1
    assert kinds(text_file(tmp_path / "labels.csv", "image,count\nb.tif,1\n")) == [["ROI file not used"]]


def test_a_training_folder_is_not_doubted(tmp_path):
    masks = {"": None, "box": None, "whole image": np.tri(40, 60, dtype=bool)}
    regions = {roi: Region(noise(40, 60, seed=len(roi)), mask) for roi, mask in masks.items()}
    add_regions(tmp_path, [Entry(region, "a.tif", roi, Label(1)) for roi, region in regions.items()])
    assert kinds(tmp_path) == [[], [], []]


def test_training_and_evaluating_say_so_once(study, tmp_path):
    folder = shutil.copytree(study, tmp_path / "study")
    roi_set(folder / "images/RoiSet.zip", box(0, 0, 99, 99, "CA1"))
    roi_set(folder / "held-out/section-02.zip", box(0, 0, 99, 99, "CA1"))
    model = kc_backend.train(folder / "labels.csv", method="paper")
    (note,) = (note for note in model.evaluation.notes if "ROI" in note)
    assert note.startswith("Warning: images/training-01.tif: ROI file not used: RoiSet.zip.")
    assert "Likewise images/training-02.tif" in note
    (note,) = (note for note in kc_backend.evaluate(model, folder / "held-out.csv").notes if "ROI" in note)
    assert "section-02.zip" in note
