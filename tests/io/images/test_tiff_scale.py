"""A screen or print resolution is no calibration, in whatever unit it comes."""

import pytest

from kc_backend.io.images import open_image
from kc_backend.region.units import MICRONS, calibration
from tests.io.samples import noise, tiff


def ways(microns):
    """How programs state this pixel size, as a file's name and options."""
    yield "inch.tif", {"resolution": (25400 / microns,) * 2, "resolutionunit": "inch"}
    yield "cm.tif", {"resolution": (round(1e4 / microns, 2),) * 2, "resolutionunit": "centimeter"}
    for unit in ("micron", "mm", "inch"):
        resolution = (int(1e6 * MICRONS[unit] / microns) / 1e6,) * 2
        yield f"imagej-{unit}.tif", {"imagej": True, "resolution": resolution, "metadata": {"unit": unit}}
    for unit, size in (("µm", microns), ("mm", microns / 1e3)):
        yield f"{unit}.ome.tif", {"metadata": {"PhysicalSizeX": size, "PhysicalSizeXUnit": unit}}


@pytest.mark.parametrize("dpi", [72, 72.009, 96, 110, 150, 200, 299.72, 300, 400, 600, 1200, 2400])
def test_a_dpi(tmp_path, dpi):
    for name, options in ways(25400 / dpi):
        assert open_image(tiff(tmp_path / name, noise(4, 4), **options)).pixel_size is None, name


@pytest.mark.parametrize("microns", [0.1, 0.254, 0.4641, 1, 2.54, 25400 / 4800, 6.45, 10, 12.7, 20, 25, 50])
def test_a_microscope_or_scanner(tmp_path, microns):
    for name, options in ways(microns):
        size = open_image(tiff(tmp_path / name, noise(4, 4), **options)).pixel_size
        assert size == pytest.approx((microns, microns), rel=1e-4), name


def test_coarse_pixels_that_somebody_chose():
    assert all(calibration(side, side, "um").pixel_size for side in (100, 200, 250, 1000))


def test_dots_are_still_measured_by_a_dpi(tmp_path):
    path = tiff(tmp_path / "a.ome.tif", noise(4, 4), metadata={"PhysicalSizeX": 264.5833})
    assert open_image(path).ruler.width == 264.5833
