import numpy as np
import pytest
from scipy import ndimage
from skimage import draw

from kc_backend.tissue.block_mask import BlockMask
from kc_backend.tissue.morphology import crowded, lines, objects_longer_than, squares

MASK = ndimage.gaussian_filter(np.random.default_rng(0).normal(size=(70, 90)), 3) > -0.02


@pytest.mark.parametrize("side", [1, 2, 3, 7, 8, 13, 80])
def test_squares_is_the_opening(side):
    np.testing.assert_array_equal(squares(MASK, side), ndimage.binary_opening(MASK, np.ones((side, side))))


@pytest.mark.parametrize("reach", [1, 5, 80])
def test_crowded_counts_a_square(reach):
    side = 2 * reach + 1
    share = ndimage.uniform_filter(MASK.astype(float), side, mode="constant")
    np.testing.assert_array_equal(crowded(MASK, reach, 0.1234), share >= 0.1234)


@pytest.mark.parametrize("degrees", range(0, 180, 13))
def test_a_band_holds_a_line_at_any_angle_until_it_is_cut(degrees):
    rows, columns = np.ogrid[-50:50, -50:50]
    angle = np.radians(degrees)
    band = (np.abs(rows * np.cos(angle) - columns * np.sin(angle)) < 3) & (np.hypot(rows, columns) < 35)
    assert lines(band, 48)[band].mean() > 0.5
    band[draw.disk((50, 50), 5)] = False
    assert not lines(band, 48).any()


@pytest.mark.parametrize("window", [np.s_[:, :], np.s_[5:101, 7:8], np.s_[200:, 250:999], np.s_[4:4, :]])
def test_a_block_mask_gives_any_window(window):
    pixels = MASK.repeat(3, 0).repeat(3, 1)[:209, :268]
    np.testing.assert_array_equal(BlockMask(np.packbits(MASK, 1), 3, pixels.shape)[window], pixels[window])


@pytest.mark.parametrize("share", [0, 0.2, 0.38, 1])
def test_long_objects_are_those_of_scipys_labels(share):
    mask = np.random.default_rng(0).random((90, 130)) < share
    labels, _ = ndimage.label(mask, np.ones((3, 3)))
    sides = [max(part.stop - part.start for part in box) for box in ndimage.find_objects(labels)]
    np.testing.assert_array_equal(objects_longer_than(mask, 7), (np.array([0, *sides]) > 7)[labels])
