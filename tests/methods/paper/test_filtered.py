import numpy as np
import pytest

from kc_backend.methods.paper.filtered import filtered_view, object_centres
from kc_backend.tissue.finding import Tissue

LIMIT = np.uint8([100])


def tissue_with(shape, *boxes):
    pixels = np.full(shape, 200, np.uint8)
    for box in boxes:
        pixels[box] = 0
    return Tissue(pixels, None, None, (5, 7), pixels.size, pixels[:1].T, None)


def test_centres_and_views_are_in_the_regions_coordinates():
    tissue = tissue_with((20, 70), np.s_[2:5, 63:66], np.s_[10:11, 0:1])
    assert object_centres(tissue, LIMIT, False).tolist() == [[8, 71], [15, 7]]
    view = filtered_view(tissue, LIMIT, False, (30, 80))
    assert view.shape == (30, 80)
    assert np.array_equal(view[5:25, 7:77], tissue.pixels == 0)


def test_a_large_region_marks_an_object_across_bands_once_and_shrinks_its_view():
    tissue = tissue_with((2100, 2048), np.s_[2040:2060, 10:20])
    assert len(object_centres(tissue, LIMIT, False)) == 1
    view = filtered_view(tissue, LIMIT, False, (3072, 3072))
    assert view.shape == (1024, 1024)
    assert view.sum() * 9 == pytest.approx(200)
