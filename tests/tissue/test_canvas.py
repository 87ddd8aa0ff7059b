from functools import partial

import numpy as np
import pytest
from scipy import ndimage

from kc_backend.tissue import canvas
from kc_backend.tissue.canvas import flat_colours, grow, outline


@pytest.mark.parametrize("steps", [0, 1, 2, 7, 25])
@pytest.mark.parametrize("shape", [(1, 9), (60, 83)])
def test_grow_is_a_square_dilation(steps, shape):
    mask = np.random.default_rng(steps).random(shape) < 0.004
    mask[0, 2] = True
    np.testing.assert_array_equal(
        grow(mask, steps), ndimage.maximum_filter(mask, 2 * steps + 1, mode="constant")
    )


def test_flat_squares_are_tallied_by_colour_inside_the_mask():
    image = np.random.default_rng(0).integers(0, 255, (32, 32), dtype=np.uint8)
    image[:8], image[16:24, :8] = 7, 9
    mask = np.ones((32, 32), bool)
    mask[3, 3] = False
    assert flat_colours(image, mask, 8) == {(7,): 3, (9,): 1}


def test_outlines_are_as_long_as_geometry_says_however_they_are_read(monkeypatch):
    disc = np.hypot(*np.ogrid[-100:101, -100:101]) <= 100
    assert outline(np.ones((30, 70), bool)) == (2100, pytest.approx(200, rel=0.01))
    whole = outline(disc)
    assert whole == (disc.sum(), pytest.approx(2 * np.pi * 100, rel=0.07))
    monkeypatch.setattr(canvas, "bands", partial(canvas.bands, pixels=1000))
    assert outline(disc) == whole
