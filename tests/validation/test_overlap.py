import io

import numpy as np
import pytest
from PIL import Image, ImageDraw

from kc_backend.region import fingerprint
from kc_backend.region.fingerprint import Fingerprint
from kc_backend.region.raster import bands
from kc_backend.region.region import Region
from kc_backend.simulate.sections import simulate_section
from kc_backend.validation.overlap import overlapping_sets, overlaps

SECTION = simulate_section((400, 500), 0).pixels
FIELD = SECTION[:200, :200]
LOWER = np.tri(200, dtype=bool)


def of(pixels, mask=None, size=None):
    return Fingerprint.of(Region(pixels, mask, size))


def overlap(first, second):
    return overlaps([first], [second]).item()


def as_jpeg(pixels):
    stream = io.BytesIO()
    Image.fromarray(pixels).save(stream, "jpeg")
    return np.array(Image.open(stream))


def test_content_ignores_the_pixel_size_a_full_mask_and_what_is_outside_the_mask():
    assert of(FIELD).content == of(FIELD.copy(), np.ones((200, 200), bool), (0.5, 0.5)).content
    assert of(FIELD, LOWER).content == of(FIELD * LOWER[..., None], LOWER).content != of(FIELD).content


@pytest.mark.parametrize(
    "other",
    [
        SECTION[37:237, 91:291],
        SECTION[:200, 180:380],
        SECTION[53:117, 71:135],
        SECTION,
        *(np.rot90(SECTION[37:237, 91:291], turns) for turns in (1, 2, 3)),
        SECTION[37:237, 91:291][::-1],
        SECTION[37:237, 91:291].swapaxes(0, 1),
        SECTION[37:237, 91:291].astype(np.uint16) * 257,
        SECTION[37:237, 91:291].astype(np.float32) / 255,
        as_jpeg(FIELD),
        FIELD[..., 0],
        np.array(Image.fromarray(FIELD).resize((144, 144))),
    ],
)
def test_shared_pixels_are_found_however_they_were_cut_and_saved(other):
    assert overlap(of(FIELD), of(other))


def test_grey_saved_as_rgb_is_found():
    assert overlap(of(FIELD[..., 0]), of(SECTION[50:250, 50:250, [0, 0, 0]]))


def test_neighbours_slivers_and_interlocking_outlines_do_not_overlap():
    assert not overlap(of(FIELD), of(SECTION[:200, 200:400]))
    assert not overlap(of(FIELD), of(SECTION[:200, 192:392]))
    assert not overlap(of(FIELD, LOWER), of(FIELD, ~LOWER))


def test_what_unrelated_images_have_in_common_is_no_overlap():
    rng = np.random.default_rng(0)
    rows, columns = np.ogrid[-100:100, -100:100]

    def scale_bar():
        image = Image.new("L", (200, 200))
        draw = ImageDraw.Draw(image)
        draw.rectangle((20, 180, 180, 186), 255)
        draw.text((20, 160), "100 um, 20x, Iba-1", 255, font_size=14)
        pixels = np.array(image)
        top, left = rng.integers(0, 120, 2)
        pixels[top : top + 20, left : left + 20] = rng.integers(50, 200, (20, 20))
        return pixels

    def stamped_cells():
        centres = rng.integers(-90, 90, (12, 2))
        return np.uint8(sum(80 * np.exp(-((rows - y) ** 2 + (columns - x) ** 2) / 18) for y, x in centres))

    def vignette():
        return np.uint8(230 - (rows**2 + columns**2) / 200 + rng.normal(0, 1, (200, 200)))

    def blank():
        return np.zeros((200, 200), np.uint8)

    made = [of(make()) for make in (scale_bar, stamped_cells, vignette, blank) for _ in range(3)]
    assert overlapping_sets(made).tolist() == list(range(12))


def test_overlap_passes_along_a_chain():
    crops = [of(SECTION[:150, left : left + 150]) for left in (0, 350, 200, 100)]
    assert overlapping_sets(crops).tolist() == [0, 1, 0, 0]


def test_reading_in_bands_changes_nothing(monkeypatch):
    whole = of(SECTION)
    monkeypatch.setattr(fingerprint, "bands", lambda shape, *_: bands(shape, 7 * shape[1]))
    banded = of(SECTION)
    np.testing.assert_equal(vars(banded), vars(whole))
    assert len(whole.hashes) <= 2048


@pytest.mark.parametrize("shape", [(1, 1), (3, 300), (12, 12)])
def test_tiny_regions_and_missing_pixels_are_no_obstacle(shape):
    pixels = np.random.default_rng(0).random(shape, np.float32)
    pixels[0, 0] = np.nan
    pixels[-1, -1] = np.inf
    assert not overlap(of(pixels), of(FIELD))
