import numpy as np
import pytest
from scipy import ndimage
from skimage.measure import euler_number

from kc_backend.methods.ensemble.critical_points import _ADDS, _BINS, _CODE, KINDS, LEVELS, CriticalPoints

WHOLE = slice(0, 92), slice(0, 140)


def smooth_noise(seed):
    smooth = ndimage.gaussian_filter(np.random.default_rng(seed).normal(size=(92, 140)), 2)
    return (smooth / smooth.std()).astype(np.float32)


@pytest.mark.parametrize("seed", range(5))
@pytest.mark.parametrize("plateaus", [False, True])
def test_critical_points_add_up_to_objects_less_holes_at_any_threshold(seed, plateaus):
    image = np.round(smooth_noise(seed) * 3) / 3 if plateaus else smooth_noise(seed)
    points = CriticalPoints(image, WHOLE)
    heights, changes = (
        image[*points.positions.T],
        _ADDS[points._points[:, _CODE] // _BINS, KINDS.index("objects")],
    )
    for level in (0.05, 0.5, 1.5):
        assert changes[heights > level].sum() == euler_number(image > level, connectivity=2)


def test_peaks_are_the_local_maxima():
    image = smooth_noise(0)
    expected = np.argwhere((image == ndimage.maximum_filter(image, 3)) & (image > LEVELS[0] / 2))
    np.testing.assert_array_equal(CriticalPoints(image, WHOLE).peaks, expected)


def test_totals_count_a_hill_below_its_height_and_not_above():
    image = np.zeros((92, 140), np.float32)
    image[40:48, 60:68] = LEVELS[20]
    peaks, objects, area = CriticalPoints(image, WHOLE).totals()
    assert (peaks[10], objects[10], area[10]) == (1, 1, 4)
    assert peaks[20] == pytest.approx(0.5, abs=0.1)
    assert not peaks[26:].any()


def test_contributions_split_a_weighted_total():
    points, weights = (
        CriticalPoints(smooth_noise(1), WHOLE),
        np.random.default_rng(0).random((3, len(LEVELS))),
    )
    assert points.contributions(weights).sum() == pytest.approx((weights * points.totals()).sum())


def test_a_critical_point_at_almost_every_pixel_fits():
    image = np.tile(np.float32([[1, 0.1], [0.1, 0.2]]), (46, 70))
    assert len(CriticalPoints(image, WHOLE).peaks) == 46 * 70
