import numpy as np
import pytest
from scipy import ndimage

from kc_backend.methods.blur import blur, coarsen, refine
from kc_backend.methods.resampling import footprints, resample

RNG = np.random.default_rng(0)


@pytest.mark.parametrize("shape", [(1, 1), (3, 50), (40, 37)])
@pytest.mark.parametrize(("sigma", "radius"), [(2**0.5, 4), (4.0, 12)])
def test_blur_is_scipys_with_zeros_beyond_the_edge(shape, sigma, radius):
    plane = RNG.random(shape, np.float32)
    expected = ndimage.gaussian_filter(plane, sigma, mode="constant", radius=radius)
    np.testing.assert_allclose(blur(plane, sigma), expected, atol=1e-6)


def test_the_coarse_grid_keeps_a_slope_in_place():
    slope = np.add.outer(np.arange(32), 2 * np.arange(48)).astype(np.float32)
    np.testing.assert_allclose(refine(coarsen(slope))[2:-2, 2:-2], slope[2:-2, 2:-2], atol=1e-4)


@pytest.mark.parametrize("step", [0.5, 1, 2, 2.7])
@pytest.mark.parametrize("channels", [1, 3])
def test_resampling_keeps_the_sum_of_what_is_inside_the_mask(step, channels):
    pixels = RNG.integers(0, 255, (30, 41, channels), dtype=np.uint8)
    mask = np.pad(RNG.random((28, 39)) < 0.7, 1)
    rows, columns = (footprints(n, step, 0, int(np.ceil(n / step))) for n in mask.shape)
    out = np.empty((channels + 1, len(rows.first), len(columns.first)), np.float32)
    resample(pixels, mask, rows, columns, out)
    np.testing.assert_allclose(
        out.sum(axis=(1, 2)) * step**2, [*pixels[mask].sum(axis=0), mask.sum()], rtol=1e-4
    )
