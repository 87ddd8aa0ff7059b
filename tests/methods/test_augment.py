from dataclasses import replace

import numpy as np
import pytest

from kc_backend.methods.augment import lighting_copies
from kc_backend.tissue.finding import Tissue


def tissue_of(pixels):
    return Tissue(pixels, None, None, (0, 0), pixels.size, pixels.reshape(-1, 1), None)


def test_copies_are_translated_and_do_not_wrap_round():
    pixels = np.uint8([[2, 253], [60, 85]])
    lighter, darker = lighting_copies(tissue_of(pixels))
    assert lighter.pixels.tolist() == [[7, 255], [65, 90]]
    assert darker.pixels.tolist() == [[0, 248], [55, 80]]
    assert lighter.sample.ravel().tolist() == [7, 255, 65, 90]
    assert pixels.tolist() == [[2, 253], [60, 85]]


@pytest.mark.parametrize("dtype", [np.uint16, np.float32])
def test_a_slide_is_shifted_only_as_it_is_read(dtype):
    pixels, read = np.full((4, 4), 1000, dtype), []

    class Slide:
        shape, dtype = pixels.shape, pixels.dtype

        def __getitem__(self, window):
            read.append(window)
            return pixels[window]

    lighter, _ = lighting_copies(replace(tissue_of(pixels), pixels=Slide()))
    assert not read
    part = lighter.pixels[:1, :2]
    assert (part.tolist(), part.dtype, lighter.pixels.shape) == ([[1050, 1050]], dtype, (4, 4))
