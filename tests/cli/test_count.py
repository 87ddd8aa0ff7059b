import shutil
import signal
import subprocess
import sys
import time

import numpy as np
import pytest
import roifile
import tifffile

import kc_backend
from kc_backend.region.result import COLUMNS
from tests.command import KC, kc, refusal, rows


@pytest.fixture
def images(study, tmp_path):
    return shutil.copytree(study / "held-out", tmp_path / "images")


def rectangle(name, left, top, right, bottom):
    return roifile.ImagejRoi(
        roitype=roifile.ROI_TYPE.RECT, name=name, left=left, top=top, right=right, bottom=bottom
    )


def test_a_row_has_the_fixed_columns_and_the_librarys_numbers(model_path, images):
    (row,) = rows(kc("count", model_path, images / "section-01.tif").stdout)
    (result,) = kc_backend.count(model_path, images / "section-01.tif")
    assert tuple(row) == COLUMNS
    assert (row["Image"], row["ROI"], row["Unit"], row["Flag"]) == (
        "section-01.tif",
        "whole image",
        "micron",
        "",
    )
    assert float(row["Count"]) == result.count
    assert float(row["Area"]) == float(row["Tissue"]) == pytest.approx(280 * 340 * 0.81)
    assert float(row["Density"]) == pytest.approx(result.count / (280 * 340 * 0.81e-6))


def test_rois_are_given_or_found_beside_the_image(model_path, images, tmp_path):
    roifile.roiwrite(
        images / "section-02.zip", [rectangle("=left", 0, 0, 200, 400), rectangle("b", 0, 0, 50, 50)]
    )
    assert [row["ROI"] for row in rows(kc("count", model_path, images).stdout)] == [
        "whole image",
        "'=left",
        "b",
    ]
    assert len(kc_backend.count(model_path, images, whole=True)) == 2
    assert len(kc_backend.count(model_path, images, images / "section-02.zip")) == 4
    first, *_ = kc_backend.count(model_path, images, rois=images)
    assert (first.count, "no ROI file" in first.flag) == (None, True)


def test_a_roi_file_that_is_not_used_is_flagged_by_every_route(model_path, images):
    roifile.roiwrite(images / "RoiSet.zip", [rectangle("CA1", 0, 0, 200, 200)])
    done = kc("count", model_path, images)
    assert "2 of 2 rows are flagged" in done.stderr
    flags = [row["Flag"] for row in rows(done.stdout)]
    assert all(flag.startswith("ROI file not used: RoiSet.zip") for flag in flags)
    assert sorted(row["Flag"] for row in rows(kc("suggest", model_path, images).stdout)) == flags
    (flagged,), (whole,) = (
        kc_backend.count(model_path, images / "section-01.tif", whole=whole) for whole in (False, True)
    )
    assert (flagged.flag, whole.flag, flagged.count) == (flags[0], "", whole.count)


def test_a_bad_file_gets_a_flagged_row_and_the_rest_go_on(model_path, images, tmp_path):
    (images / "section-01b.tif").write_bytes((images / "section-01.tif").read_bytes()[:5000])
    done = kc("count", model_path, images, "-o", tmp_path / "r.csv", status=3)
    table = rows((tmp_path / "r.csv").read_text("utf-8"))
    assert [bool(row["Count"]) for row in table] == [True, False, True]
    assert table[1]["Flag"].startswith("not counted")
    assert "section-01b.tif" in done.stderr
    assert [path.name for path in tmp_path.glob("r.*")] == ["r.csv"]


def test_failures_get_one_message_and_the_old_table_stays(model_path, images, tmp_path):
    table, damaged = tmp_path / "r.csv", tmp_path / "damaged.kcm"
    table.write_text("Image,Count,SD\n")
    damaged.write_bytes(model_path.read_bytes()[:-500])
    (images / "cut.tif").write_bytes((images / "section-01.tif").read_bytes()[:5000])
    assert "damaged.kcm" in refusal("count", damaged, images, "-o", table)
    assert "gone.tif" in refusal("count", model_path, images / "gone.tif", "-o", table)
    assert "cut.tif" in refusal("count", model_path, images / "cut.tif", "-o", table)
    assert table.read_text() == "Image,Count,SD\n"


def test_results_are_never_written_over_labels(model_path, study, images, tmp_path):
    labels = shutil.copy(study / "labels.csv", tmp_path)
    assert "table of labels" in refusal("count", model_path, images, "-o", labels)


@pytest.mark.skipif(sys.platform != "linux", reason="needs /dev/full")
def test_a_full_disk_gets_one_message(model_path, images):
    assert "full" in refusal("count", model_path, images, "-o", "/dev/full")


@pytest.mark.skipif(sys.platform == "win32", reason="sends POSIX signals")
@pytest.mark.parametrize("how", ["SIGKILL", "SIGINT"])
def test_a_stopped_run_resumes_to_the_same_table(model_path, images, tmp_path, how):
    pixels = np.tile(tifffile.imread(images / "section-02.tif"), (2, 2, 1))
    for number in range(30):
        tifffile.imwrite(images / f"{number}.tif", np.roll(pixels, 9 * number, axis=0))
    table, journal = tmp_path / "r.csv", tmp_path / "r.csv.unfinished"
    command = [*KC, "count", model_path, images, "-o", table]
    with subprocess.Popen(
        command,
        stderr=subprocess.PIPE,
        text=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as running:
        while running.poll() is None and not (journal.exists() and journal.read_bytes().count(b"\n") > 2):
            time.sleep(0.005)
        running.send_signal(getattr(signal, how))
        said = running.communicate()[1]
    assert not table.exists()
    assert how == "SIGKILL" or (running.returncode, "--resume" in said, "Traceback" in said) == (
        130,
        True,
        False,
    )
    kc(*command[3:], "--resume")
    assert table.read_text() == kc("count", model_path, images).stdout
    assert not journal.exists()


def test_a_density_map_shows_where_the_cells_are_and_adds_up(model_path, images, tmp_path):
    pixels = tifffile.imread(images / "section-02.tif")[:, :400]
    bare = np.random.default_rng(0).normal(np.median(pixels, axis=(0, 1)), 2.5, pixels.shape).astype(np.uint8)
    tifffile.imwrite(tmp_path / "half.tif", np.hstack([pixels, bare, np.full_like(pixels, 255)]))
    command = "count", model_path, tmp_path / "half.tif", "--density", tmp_path, "--grid", 90
    assert "--pixel-size" in refusal(*command)
    (row,) = rows(kc(*command, "--pixel-size", 0.9).stdout)
    density = tifffile.imread(tmp_path / "half.tif-density.tif")
    assert density.shape == (4, 12)
    assert np.isnan(density[:, 8:]).all()
    assert density[:, 4:8].sum() < density[:, :4].sum() / 20
    assert np.nansum(density) * 0.09**2 == pytest.approx(float(row["Count"]), rel=1e-3)
    assert float(row["Count"]) == kc_backend.count(model_path, tmp_path / "half.tif", pixel_size=0.9)[0].count


def test_summary_adds_up_each_animal(model_path, images, tmp_path):
    shutil.copy(images / "section-01.tif", images / "other-01.tif")
    kc("count", model_path, images, "-o", tmp_path / "r.csv")
    counts = [float(row["Count"]) for row in rows((tmp_path / "r.csv").read_text())]
    other, section = rows(kc("summary", tmp_path / "r.csv", "--pattern", "^[^-]+").stdout)
    assert (other["Group"], section["Regions"]) == ("other", "2")
    assert float(section["Count"]) == pytest.approx(sum(counts[1:]))
