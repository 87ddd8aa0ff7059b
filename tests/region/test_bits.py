import numpy as np
import pytest
from scipy import ndimage

from kc_backend.region.bits import Bits

WIDTHS = [1, 63, 64, 65, 200]


@pytest.mark.parametrize("width", WIDTHS)
def test_bits_behave_as_the_mask_does(width):
    first, second = np.random.default_rng(width).random((2, 7, width)) < 0.4
    one, other = Bits.of(first), Bits.of(second)
    np.testing.assert_array_equal(
        ((~one & other) | (one ^ other)).mask(), (~first & second) | (first ^ second)
    )
    assert (~one).count() == (~first).sum()
    np.testing.assert_array_equal(one[2:5].mask(slice(11, 70)), first[2:5, 11:70])
    np.testing.assert_array_equal(one.changes().mask(), np.diff(first, prepend=False, append=False))


@pytest.mark.parametrize("width", WIDTHS)
@pytest.mark.parametrize("steps", [1, 5, 150])
def test_dilation_crosses_words_and_stops_at_the_edge(width, steps):
    mask = np.zeros((170, width), bool)
    mask[3, -1] = mask[-1, width // 3] = True
    dilated = Bits.of(mask).dilated(steps)
    expected = ndimage.maximum_filter(mask, 2 * steps + 1, mode="constant")
    np.testing.assert_array_equal(dilated.mask(), expected)
    assert dilated.count() == expected.sum()
