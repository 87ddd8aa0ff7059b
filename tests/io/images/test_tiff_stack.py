"""Previews are not planes."""

import numpy as np
import pytest
import tifffile

from kc_backend.errors import KCError
from kc_backend.io.images import FijiFormatError, open_image
from tests.io.samples import RAMP, colormap, noise, pixels_of, region_of

DEEP, GREY, RGB = noise(600, 64, dtype=np.uint16), noise(600, 64), noise(600, 64, 3)
SCALE = {"resolution": (2e4, 2e4), "resolutionunit": "centimeter"}

PREVIEWS = {
    "JPEG of deep data": (DEEP, RGB, {"compression": "jpeg"}),
    "JPEG of grey": (GREY, RGB, {"compression": "jpeg"}),
    "JPEG of colour": (RGB, RGB, {"compression": "jpeg"}),
    "colour": (DEEP, RGB, {}),
    "palette": (DEEP, GREY, {"colormap": colormap(RAMP[::-1])}),
    "marked": (GREY, ~GREY, {"subfiletype": 1}),
    "named": (GREY, ~GREY, {"description": "Preview"}),
    "half the size": (RGB, RGB[::2, ::2], {}),
    "thumbnail of another shape": (GREY, RGB[:32, :32], {}),
    "marked and little smaller": (GREY, GREY[:500], {"subfiletype": 1}),
}


def pages(path, *contents):
    with tifffile.TiffWriter(path) as writer:
        for pixels, options in contents:
            writer.write(pixels, **{"metadata": None, **options})
    return path


@pytest.mark.parametrize("order", [1, -1], ids=["last", "first"])
@pytest.mark.parametrize("kind", PREVIEWS)
def test_a_preview_is_passed_over(tmp_path, kind, order):
    data, preview, options = PREVIEWS[kind]
    region = region_of(pages(tmp_path / "a.tif", *[(data, SCALE), (preview, options)][::order]))
    assert np.array_equal(region.pixels[:, :], data)
    assert region.pixel_size == pytest.approx((0.5, 0.5))


def test_a_stack_with_a_preview_of_each_plane(tmp_path):
    path = pages(tmp_path / "a.tif", (RGB, {}), (DEEP, {}), (RGB, {}), (~DEEP, {}))
    assert open_image(path).planes == 2
    assert np.array_equal(pixels_of(path, plane=2), ~DEEP)


def test_an_image_kept_below_its_thumbnail(tmp_path):
    path = pages(tmp_path / "a.tif", (RGB[::8, ::8], {"subfiletype": 1, "subifds": 1}), (DEEP, {}))
    assert np.array_equal(pixels_of(path), DEEP)


def test_each_of_two_unlike_pages_can_be_chosen(tmp_path):
    path = pages(tmp_path / "a.tif", (~GREY, {"photometric": "miniswhite"}), (RGB, {}))
    with pytest.raises(KCError, match="--plane 1 to 2"):
        pixels_of(path)
    assert np.array_equal(pixels_of(path, plane=1), GREY)
    assert np.array_equal(pixels_of(path, plane=2), RGB)


def test_a_smaller_first_image_is_not_dropped(tmp_path):
    with pytest.raises(FijiFormatError, match="not its largest"):
        open_image(pages(tmp_path / "a.tif", (GREY[:500], {}), (GREY, {})))


def test_an_ome_tiff_that_starts_with_its_thumbnail(tmp_path):
    small = RGB[::8, ::8], {"metadata": {"Name": "Thumbnail", "PhysicalSizeX": 4}}
    region = region_of(pages(tmp_path / "a.ome.tif", small, (DEEP, {"metadata": {"PhysicalSizeX": 0.5}})))
    assert np.array_equal(region.pixels[:, :], DEEP)
    assert region.pixel_size == (0.5, 0.5)


@pytest.mark.parametrize("name", ["macrophages", "double-labelled"])
def test_a_series_is_not_dropped_for_part_of_a_word(tmp_path, name):
    path = pages(tmp_path / "a.ome.tif", (GREY, {"metadata": {}}), (GREY, {"metadata": {"Name": name}}))
    with pytest.raises(KCError, match="2 separate images"):
        open_image(path)
