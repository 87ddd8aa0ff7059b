"""The margin that a training folder keeps around each region, and the column from_marks."""

import shutil
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from kc_backend.errors import KCError
from kc_backend.io.labels.copies import Entry
from kc_backend.io.labels.surroundings import MARGIN, read_source
from kc_backend.io.labels.table import read_labels
from kc_backend.io.labels.training_folder import add_regions, relabel
from kc_backend.io.reading import Reading
from kc_backend.io.regions import read_regions
from kc_backend.region.example import Label, TrainingRecord
from kc_backend.validation.from_marks import from_marks_notes
from tests.io.samples import box, noise, roi_file, tiff

KEPT = Path(__file__).parent / "kept" / "training-folder-surroundings"
PLANE = noise(60, 1000, 3)


@pytest.fixture
def folder(tmp_path):
    (named,) = read_regions(
        tiff(tmp_path / "a.tif", PLANE), roi_file(tmp_path / "a.roi", box(500, 10, 40, 30))
    )
    add_regions(tmp_path / "training", [Entry(named.region, "a.tif", "CA1", Label(3))])
    return tmp_path / "training"


def test_the_margin_keeps_its_place_in_the_plane(folder):
    (example,) = read_labels(folder)
    plane, origin = example.region.context
    kept = np.s_[:, 500 - MARGIN : 540 + MARGIN]
    assert (plane.shape, origin) == (PLANE.shape, (10, 500))
    assert np.array_equal(plane[kept], PLANE[kept])
    assert plane[:, :].shape == PLANE.shape
    (blue,) = read_labels(folder, Reading(channel=3))
    assert np.array_equal(blue.region.context.pixels[kept], PLANE[kept][..., 2])


@pytest.mark.parametrize(
    ("suffix", "content"), [("tif", b"II*\0"), ("json", b"{"), ("json", b'{"format": 1}')]
)
def test_damaged_surroundings_are_named_and_the_label_still_opens(folder, suffix, content):
    next(folder.glob(f"surroundings/*.{suffix}")).write_bytes(content)
    (example,) = read_labels(folder)
    assert (example.count, example.region.context.origin) == (3, (0, 0))
    assert "surroundings are damaged" in example.flags[0]


def test_surroundings_from_a_later_release_are_refused(folder):
    next(folder.glob("surroundings/*.json")).write_text('{"format": 2}')
    with pytest.raises(KCError, match=r"json was written by a later release\. Update Kernel Counter"):
        read_labels(folder)


def test_surroundings_of_other_pixels_are_not_used(folder):
    tiff(next(folder.glob("surroundings/*.tif")), noise(60, 808, 3, seed=5))
    assert "do not fit it" in read_labels(folder)[0].flags[0]


def test_the_folder_opens_without_them(folder):
    shutil.rmtree(folder / "surroundings")
    assert [(example.count, example.flags) for example in read_labels(folder)] == [(3, ())]


def test_a_label_that_began_from_marks_says_so_until_it_is_counted_afresh(folder):
    def notes():
        return from_marks_notes([TrainingRecord.of(example) for example in read_labels(folder)])

    (example,) = read_labels(folder)
    assert "from_marks" not in (folder / "labels.csv").read_text()
    relabel(folder, example.image, example.roi, Label(4, from_marks=True))
    assert "1 of the 1 regions began from a model's marks, so they flatter" in notes()[0]
    relabel(folder, example.image, example.roi, replace(example.labels[0], count=5))
    assert notes() == []


def test_the_kept_folder_still_opens():
    """The files in kept/ are never written again: users have folders just like them."""
    (example,) = read_labels(KEPT)
    ramp = np.arange(20 * 500).reshape(20, 500) % 251
    plane, origin = example.region.context
    assert (plane.shape, origin, example.flags) == ((20, 500), (4, 450), ())
    assert np.array_equal(plane[:, 66:], ramp[:, 66:])
    assert np.array_equal(example.region.pixels[:, :], ramp[4:16, 450:466])
    assert (example.labels[0].from_marks, example.labels[0].dots.tolist()) == (True, [[2, 4.25, 1]])
    assert read_source(KEPT, example.image).image == "ramp.tif"
