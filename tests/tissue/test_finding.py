import numpy as np
import pytest
from skimage import draw

from kc_backend.region.region import Region
from kc_backend.tissue import finding as module
from kc_backend.tissue.finding import find_tissue

RNG = np.random.default_rng(0)
GRAINY = RNG.normal(150, 12, (200, 260, 3)).clip(0, 255).astype(np.uint8)
DISC = np.zeros((200, 260), bool)
DISC[draw.disk((100, 130), 90)] = True


def discs_on(background, objects, shape=(300, 300)):
    image = np.full(shape, background, np.uint8)
    for centre in np.random.default_rng(1).integers(20, 280, (15, 2)):
        image[draw.disk(centre, 7)] = objects
    return image


@pytest.mark.parametrize("colour", [(255, 255, 255), (0, 0, 0), (217, 217, 217), (0, 255, 0)])
def test_paint_of_any_colour_is_canvas(colour):
    tissue = find_tissue(Region(np.where(DISC[..., None], GRAINY, np.uint8(colour))), "dark")
    assert tissue.area == pytest.approx(DISC.sum(), rel=0.002)


def test_frames_are_cut_away_exactly():
    framed = np.pad(GRAINY, ((3, 0), (1, 40), (0, 0)), constant_values=255)
    tissue = find_tissue(Region(np.pad(framed, ((5, 5), (5, 5), (0, 0)))), "dark")
    assert (tissue.origin, tissue.mask) == ((8, 6), None)
    np.testing.assert_array_equal(tissue.pixels, GRAINY)


@pytest.mark.parametrize("value", [0, 128, 255])
def test_blank_canvas_has_no_tissue(value):
    assert find_tissue(Region(np.full((50, 70, 3), value, np.uint8))).area == 0


def test_pale_tissue_is_tissue_even_where_it_is_clipped():
    pale = RNG.normal(253, 3, (200, 200, 3)).clip(0, 255).astype(np.uint8)
    assert find_tissue(Region(pale), "dark").area == 200 * 200


def test_overexposed_gaps_are_tissue_and_open_glass_is_not():
    image = RNG.normal(235, 14, (300, 500)).clip(0, 255).astype(np.uint8)
    image[100:130, 100:130] = 255
    image[20:, 300:] = 255
    tissue = find_tissue(Region(image), "dark")
    assert tissue.area == pytest.approx(300 * 500 - 280 * 200, rel=0.005)
    assert tissue.support is None


@pytest.mark.parametrize(("background", "objects", "polarity"), [(255, 60, "dark"), (0, 200, "bright")])
def test_a_flat_background_under_scattered_objects_is_tissue(background, objects, polarity):
    tissue = find_tissue(Region(discs_on(background, objects)), polarity)
    assert (tissue.area, tissue.background) == (300 * 300, (background,))


def test_saturated_objects_are_not_canvas():
    image = RNG.normal(30, 4, (200, 200)).astype(np.uint8)
    image[draw.disk((100, 10), 30, shape=image.shape)] = 255
    assert find_tissue(Region(image), "bright").area == image.size


def test_not_a_number_is_canvas():
    tissue = find_tissue(Region(np.where(DISC, GRAINY[..., 0], np.nan).astype(np.float32)), "dark")
    assert tissue.area == DISC.sum()
    assert np.isfinite(tissue.sample).all()


def test_an_empty_mask_has_no_tissue():
    assert find_tissue(Region(GRAINY, np.zeros_like(DISC))).area == 0


def test_a_region_too_large_to_hold_has_the_same_tissue(monkeypatch):
    class Lazy:
        def __init__(self, array):
            self.shape, self.dtype, self.read = array.shape, array.dtype, array.__getitem__

        def __getitem__(self, window):
            return self.read(window)

    painted = np.where(DISC[..., None], GRAINY, np.uint8(255))
    held = find_tissue(Region(painted), "dark")
    monkeypatch.setattr(module, "_HELD_BYTES", 0)
    lazy = find_tissue(Region(Lazy(painted)), "dark")
    assert (lazy.area, lazy.origin) == (held.area, held.origin)
    np.testing.assert_array_equal(lazy.mask[17:90, 5:101], held.mask[17:90, 5:101])
