"""A model counts the channel that it was trained on."""

from dataclasses import replace

import numpy as np
import pytest
import tifffile

import kc_backend
from kc_backend.errors import KCError
from kc_backend.io.labels.copies import Entry
from kc_backend.io.labels.table import read_labels
from kc_backend.io.labels.training_folder import add_regions
from kc_backend.io.reading import Reading
from kc_backend.report.page import write_report
from kc_backend.workflow.density import DensityMaps
from kc_backend.workflow.jobs import plan
from kc_backend.workflow.suggesting import suggest_regions
from tests.command import kc
from tests.io.samples import cell_counter, text_file, tiff

OTHER = "channel 1, trained on channel 3"


@pytest.fixture
def section(study):
    return study / "held-out/section-01.tif"


def test_its_own_channel_is_counted_unasked_and_another_is_flagged(blue_model, study, tmp_path):
    unasked, own, other = (kc_backend.count(blue_model, study / "held-out", channel=c) for c in (None, 3, 1))
    assert unasked == own
    assert not any("channel" in row.flag for row in own)
    assert all(row.flag.startswith(OTHER) for row in other)
    assert other[0].count != own[0].count
    for channel, rows in ((None, own), (1, other)):
        jobs = plan([study / "held-out"], reading=Reading(channel=channel))
        assert jobs[0].run(blue_model, DensityMaps(tmp_path, 100)) == rows[:1]
        assert set(suggest_regions(blue_model, jobs, 2).chosen) == set(rows)


def test_images_of_one_two_and_four_channels(blue_model, section, tmp_path):
    red, green, blue = np.moveaxis(tifffile.imread(section), 2, 0)

    def counted(*channels, **options):
        path = tiff(tmp_path / "a.tif", np.stack(channels), imagej=True, metadata={"axes": "CYX"})
        return kc_backend.count(blue_model, path, **options)[0]

    assert counted(blue) == counted(blue, channel=1) == counted(red, green, blue)
    four = counted(red, green, blue, red)
    assert (four.count, "4 channels, trained on 3" in four.flag) == (counted(blue).count, True)
    assert counted(blue, red, channel=1).count == counted(blue).count
    with pytest.raises(KCError, match="has 2 channels, and training was on channel 3"):
        counted(red, green)


def test_arrays(blue_model, section):
    pixels = tifffile.imread(section)
    assert blue_model.count(pixels) == blue_model.count(pixels[..., 2])
    other = blue_model.count(pixels, channel=1)
    assert (other.count, OTHER in other.flag) == (blue_model.count(pixels[..., 0]).count, True)
    with pytest.raises(KCError, match="has no channel 4"):
        blue_model.count(pixels, channel=4)
    with pytest.raises(KCError, match="Give one plane"):
        blue_model.count(np.moveaxis(pixels, 2, 0))


def test_evaluating(blue_model, study):
    assert "It was trained on channel 3" in " ".join(blue_model.evaluation.notes)
    assert kc_backend.evaluate(blue_model, study / "labels.csv").error == blue_model.evaluation.error
    unasked, own, other = (
        kc_backend.evaluate(blue_model, study / "held-out.csv", channel=c) for c in (None, 3, 1)
    )
    assert (unasked.error, unasked.notes) == (own.error, own.notes)
    assert OTHER in " ".join(other.notes)


def test_the_report_pictures_that_channel_and_needs_no_marker_type(blue_model, study, tmp_path):
    cell_counter(tmp_path / "dots.xml", {1: [(9, 9, 1)], 2: [(20, 20, 1)]}, "training-01.tif")
    rows = "".join(f"{record.image},dots.xml\n" for record in blue_model.records)
    (tmp_path / "images").mkdir()
    for record in blue_model.records:
        (tmp_path / record.image).write_bytes((study / record.image).read_bytes())
    labels = text_file(tmp_path / "labels.csv", f"image,points\n{rows}")
    write_report(tmp_path / "unasked.html", blue_model, labels)
    write_report(tmp_path / "own.html", blue_model, study, reading=Reading(channel=3))
    page = (tmp_path / "unasked.html").read_text("utf-8")
    assert page == (tmp_path / "own.html").read_text("utf-8")
    assert "The region" in page


@pytest.mark.parametrize(
    ("last", "only", "note"),
    [
        (3, 3, "It was trained on channel 3"),
        ("grey", 3, "2 of the regions are grey with no channel on record"),
        (2, None, "Warning: the regions were read from channel 2 and channel 3,"),
        (None, None, "Warning: the regions were read from channel 3 and colour,"),
    ],
)
def test_a_training_folder_gives_its_channel_unless_it_has_several(
    study, section, tmp_path, last, only, note
):
    first = read_labels(study, Reading(channel=3))
    others = read_labels(study, Reading(channel=3 if last == "grey" else last))[3:5]
    if last == "grey":
        others = [replace(e, region=replace(e.region, channel=None)) for e in others]
    add_regions(tmp_path, [Entry(e.region, e.image, "", e.labels[0]) for e in first[:3] + others])
    model = kc_backend.train(tmp_path, method="paper")
    assert model.channels.only == only
    assert note in " ".join(model.evaluation.notes)
    assert "channel 1, trained on channel" in kc_backend.count(model, section, channel=1)[0].flag


def test_the_commands_read_it_from_the_model_file(blue_model, blue_model_path, study):
    assert kc_backend.count(blue_model_path, study / "held-out") == kc_backend.count(
        blue_model, study / "held-out", channel=3
    )
    error = kc_backend.evaluate(blue_model, study / "held-out.csv", channel=3).error
    assert f"off by {error:.1f} cells" in kc("evaluate", blue_model_path, study / "held-out.csv").stdout
