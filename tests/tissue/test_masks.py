from functools import partial

import numpy as np
import pytest
from scipy import ndimage

from kc_backend.tissue import masks
from kc_backend.tissue.masks import dilate, outline


@pytest.mark.parametrize("steps", [0, 1, 2, 7, 25])
@pytest.mark.parametrize("shape", [(1, 9), (60, 83)])
def test_dilation_is_by_a_square(steps, shape):
    mask = np.random.default_rng(steps).random(shape) < 0.004
    mask[0, 2] = True
    np.testing.assert_array_equal(
        dilate(mask, steps), ndimage.maximum_filter(mask, 2 * steps + 1, mode="constant")
    )


def test_outlines_are_as_long_as_geometry_says_however_they_are_read(monkeypatch):
    disc = np.hypot(*np.ogrid[-100:101, -100:101]) <= 100
    assert outline(np.ones((30, 70), bool)) == (2100, pytest.approx(200, rel=0.01))
    whole = outline(disc)
    assert whole == (disc.sum(), pytest.approx(2 * np.pi * 100, rel=0.07))
    monkeypatch.setattr(masks, "bands", partial(masks.bands, pixels=1000))
    assert outline(disc) == whole
