import numpy as np

from kc_backend.tissue.canvas import flat_colours


def test_flat_squares_are_tallied_by_colour_inside_the_mask():
    image = np.random.default_rng(0).integers(0, 255, (32, 32), dtype=np.uint8)
    image[:8], image[16:24, :8] = 7, 9
    mask = np.ones((32, 32), bool)
    mask[3, 3] = False
    assert flat_colours(image, mask, [8]) == [{(7,): 3, (9,): 1}]


def test_a_larger_square_must_be_of_one_colour_throughout():
    image = np.full((16, 70, 3), 5, np.uint16)
    image[8:, 24:32], image[12, 45, 2] = (5, 5, 6), 0
    assert flat_colours(image, None, [8, 16, 32]) == [{(5, 5, 5): 14, (5, 5, 6): 1}, {(5, 5, 5): 2}, {}]
