"""Glass is passed over, and that changes nothing."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import ndimage

from kc_backend.methods import pyramid, resampling
from kc_backend.methods.ensemble.bank import full_bank, measure
from kc_backend.methods.normalisation import Normalisation
from kc_backend.methods.occupancy import Occupancy
from kc_backend.region.raster import Converted
from kc_backend.region.region import Region
from kc_backend.simulate.sections import simulate_section
from kc_backend.tissue.finding import find_tissue

FILTERS, NORM = full_bank(["blue", "green-red", "hue"]), Normalisation("dark", 1.0)


@pytest.fixture(scope="module")
def islands():
    """Two pieces of tissue far apart on white, and their mask."""
    pixels, mask = np.full((500, 1400, 3), 255, np.uint8), np.zeros((500, 1400), bool)
    for seed, window in enumerate([np.s_[:230, :210], np.s_[270:, 1190:]]):
        pixels[window], mask[window] = simulate_section((230, 210), seed).pixels, True
    return pixels, mask


@pytest.mark.parametrize("size", [1.0, 0.7])
def test_overexposed_glass_far_from_tissue_adds_nothing(islands, size, monkeypatch):
    pixels, mask = islands
    tissue = find_tissue(Region(pixels, pixel_size=(size, size)), background=(255, 255, 255))
    on_glass = replace(tissue, mask=ndimage.maximum_filter(mask, 49))
    features = measure(on_glass, NORM, FILTERS)
    np.testing.assert_allclose(features, measure(tissue, NORM, FILTERS), rtol=1e-3, atol=1e-6)
    monkeypatch.setattr(pyramid, "TILE", 128)
    np.testing.assert_allclose(measure(on_glass, NORM, FILTERS), features, rtol=1e-9, atol=1e-9)


@pytest.mark.parametrize("zoom", [0.6, 1, 2.7])
def test_wide_gaps_in_the_support_are_not_read(islands, zoom, monkeypatch):
    (pixels, mask), read = islands, []
    lazy = Converted(pixels, lambda part: read.append(part.size) or part, pixels.shape, pixels.dtype)
    tissue = replace(find_tissue(Region(pixels, mask)), pixels=lazy)

    def sums():
        return [tile.sums.copy() for batch in pyramid.tiles(tissue, (zoom, zoom), {0: 4}) for tile in batch]

    skipping = sums()
    assert sum(read) < pixels.size / 2
    monkeypatch.setattr(resampling, "_NARROWEST_GAP", 10_000)
    for tile, expected in zip(skipping, sums(), strict=True):
        np.testing.assert_array_equal(tile, expected)


def test_occupancy_misses_no_pixel_and_adds_little():
    mask = np.random.default_rng(0).random((150, 333)) < 0.0003
    near = Occupancy.of(mask).near(np.arange(-20, 170) + 0.5, np.arange(-20, 353) + 0.5, (3, 3))
    least, most = (ndimage.maximum_filter(np.pad(mask, 20), 2 * reach + 1) for reach in (3, 19))
    assert least.any()
    assert (near >= least).all()
    assert (near <= most).all()
