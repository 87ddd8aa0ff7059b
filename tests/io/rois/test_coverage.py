import numpy as np
import pytest
from roifile import ROI_TYPE

from kc_backend.io.regions import read_regions
from kc_backend.io.rois import coverage
from kc_backend.io.rois.imagej import decode_roi
from kc_backend.io.rois.masks import Mask
from tests.io.samples import box, noise, roi_file, through, tiff


@pytest.mark.parametrize(
    ("roi", "lost"),
    [
        (box(0, 0, 60, 40), None),
        (box(30, 0, 60, 40), None),
        (box(31, 0, 60, 40), 51),
        (box(0, 0, 240, 160), 93),
        (box(-30, -20, 60, 40, kind=ROI_TYPE.OVAL), 75),
        # Its box is mostly off the image, but only a thin spike of it.
        (through([[5, 5], [50, 5], [500, 6], [50, 6], [50, 35], [5, 35]]), None),
        # Its box is mostly on the image, but only a thin spike of it.
        (through([[0, 0], [80, 0], [80, 40], [60, 40], [60, 1], [0, 1]]), 93),
        # Only an empty corner of its box is on the image.
        (through([[50, 99], [99, 30], [99, 99]]), 100),
    ],
)
def test_a_roi_is_flagged_when_over_half_of_its_area_is_off_the_image(tmp_path, roi, lost):
    (named,) = read_regions(tiff(tmp_path / "a.tif", noise(40, 60)), roi_file(tmp_path / "a.roi", roi))
    expected = [f"ROI mostly off the image: {lost}% of it was left out"] if lost else []
    assert [flag.partition(".")[0] for flag in named.region.flags] == expected


def test_coverage_is_that_of_the_filled_mask(monkeypatch):
    monkeypatch.setattr(coverage, "_ROWS_AT_ONCE", 7)
    random = np.random.default_rng(0)
    polygons = [through(random.uniform(-50, 90, (9, 2))) for _ in range(20)]
    for roi in (*polygons, box(-9, -31, 99, 55, kind=ROI_TYPE.OVAL)):
        area = decode_roi(roi.tobytes()).area
        rows, columns = np.nonzero(Mask(area.outline, (area.height, area.width))[:, :])
        inside = np.isin(rows + area.top, range(40)) & np.isin(columns + area.left, range(60))
        assert (coverage.coverage(area), coverage.coverage(area, (40, 60))) == (len(rows), inside.sum())
