import os
import shutil

import pytest

from kc_backend.errors import KCError
from kc_backend.io.reading import Reading
from kc_backend.workflow.jobs import plan
from kc_backend.workflow.model import load_model
from kc_backend.workflow.study import count_study, on_this_computer
from tests.io.samples import box, roi_set


class Runner:
    """Notes what it is asked to do, and may break off when it has done it."""

    def __init__(self, breaks=False):
        self.breaks, self.asked = breaks, None

    def __call__(self, model, jobs, maps, progress):
        self.asked = [job.name for job in jobs]
        yield from reversed(list(on_this_computer(model, jobs, maps, progress)))
        if self.breaks:
            raise KeyboardInterrupt


def test_resuming_redoes_only_what_failed_or_changed(model_path, study, tmp_path):
    model, images, table = (
        load_model(model_path),
        shutil.copytree(study / "images", tmp_path / "i"),
        tmp_path / "r.csv",
    )
    (images / "training-02.tif").write_bytes(b"not yet copied")
    with pytest.raises(KeyboardInterrupt):
        count_study(model, plan([images]), table, runner=Runner(breaks=True))
    with pytest.raises(KCError, match="other options"):
        count_study(model, plan([images], reading=Reading(pixel_size=1)), table, resume=True)
    shutil.copy(study / "images" / "training-02.tif", images)
    os.utime(images / "training-05.tif", (0, 0))
    again = Runner()
    results = count_study(load_model(model_path), plan([images]), table, resume=True, runner=again)
    assert again.asked == ["training-02.tif", "training-05.tif"]
    assert results == count_study(model, plan([images]))


@pytest.mark.parametrize(
    ("name", "redone"), [("section-01.zip", 1), ("section-01 left.zip", 1), ("RoiSet.zip", 2)]
)
def test_resuming_notices_a_new_roi_file_though_the_folders_time_stays(
    model_path, study, tmp_path, name, redone
):
    model, table = load_model(model_path), tmp_path / "r.csv"
    images = shutil.copytree(study / "held-out", tmp_path / "i")
    os.utime(images, (0, 0))
    with pytest.raises(KeyboardInterrupt):
        count_study(model, plan([images]), table, runner=Runner(breaks=True))
    roi_set(images / name, box(0, 0, 200, 200, "CA1"))
    os.utime(images, (0, 0))
    again = Runner()
    first, _ = count_study(model, plan([images]), table, resume=True, runner=again)
    assert len(again.asked) == redone
    assert first.roi == "CA1" or name in first.flag


def test_files_of_one_name_are_told_apart_by_their_folders(tmp_path):
    for name in ("m1/left/a.tif", "m2/left/a.tif", "m2/b.tif"):
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).touch()
    assert sorted(job.name for job in plan([tmp_path], recursive=True)) == [
        "b.tif",
        "m1/left/a.tif",
        "m2/left/a.tif",
    ]
