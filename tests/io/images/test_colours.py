"""16-bit images in which low values look light."""

import numpy as np
import pytest

from kc_backend.io.regions import read_regions
from tests.io.samples import RAMP, box, colormap, noise, pixels_of, roi_set, tiff

WAYS = {
    "min-is-white": {"photometric": "miniswhite"},
    "ImageJ's LUT": {"imagej": True, "colormap": colormap(RAMP[::-1])},
}


@pytest.mark.parametrize("way", WAYS)
@pytest.mark.parametrize("bits", [8, 10, 12, 14, 16])
def test_every_region_is_taken_from_the_white_of_its_plane(tmp_path, bits, way):
    stored = noise(20, 30, dtype=np.uint16) >> (16 - bits)
    stored[:, :10] //= 64
    rois = roi_set(tmp_path / "a.zip", box(0, 0, 10, 20, "pale"), box(10, 0, 20, 20, "stained"))
    regions = read_regions(tiff(tmp_path / "a.tif", stored, **WAYS[way]), rois)
    assert np.array_equal(np.hstack([named.region.pixels[:, :] for named in regions]), 2**bits - 1 - stored)


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("a.tif", {"bitspersample": 12}),
        ("a.tif", {"extratags": [(281, "H", 1, 4095)]}),
        ("a.ome.tif", {"metadata": {"SignificantBits": 12}}),
    ],
)
def test_a_stated_depth_settles_a_pale_image(tmp_path, name, options):
    stored = noise(20, 30, dtype=np.uint16) >> 6
    path = tiff(tmp_path / name, stored, photometric="miniswhite", **options)
    assert np.array_equal(pixels_of(path), 4095 - stored)


def test_a_rising_table_of_65536_entries_inverts_nothing(tmp_path):
    stored, ramp = noise(20, 30, dtype=np.uint16), np.tile(np.arange(65536, dtype=np.uint16), (3, 1))
    assert np.array_equal(pixels_of(tiff(tmp_path / "a.tif", stored, colormap=ramp)), stored)
