import numpy as np
import pytest

from kc_backend.region.region import Region
from kc_backend.region.white_point import raised_to_white


@pytest.mark.parametrize("white", [1023, 4095, 16383])
def test_fewer_bits_are_put_where_release_1_0_had_them(white):
    stored = (white * np.array([[0.2, 0.8]])).astype(np.uint16)
    raised = raised_to_white(Region(white - stored), depth=0.8 * white)
    assert np.array_equal(raised.pixels[:, :], 65535 - stored)


@pytest.mark.parametrize(
    ("pixels", "depth"),
    [
        (np.uint16([[900, 3000]]), 50000),
        (np.uint16([[900, 3000]]), 12000),
        (np.uint16([[62000, 65000]]), 3500),
        (np.uint8([[50, 200]]), 3500),
    ],
    ids=["true 16-bit training", "pale 16-bit training", "there already", "8 bits"],
)
def test_others_stay_as_they_are(pixels, depth):
    region = Region(pixels)
    assert raised_to_white(region, depth) is region
