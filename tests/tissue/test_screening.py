"""What is fit to count, on simulated sections with simulated faults."""

import functools
from dataclasses import replace

import numpy as np
import pytest
from scipy import ndimage
from skimage import draw

from kc_backend.methods.registry import QUICK
from kc_backend.methods.settings import Settings
from kc_backend.region.example import Label
from kc_backend.region.region import Region
from kc_backend.simulate import artefacts
from kc_backend.simulate.sections import simulate_section
from kc_backend.tissue import blocks, finding
from kc_backend.tissue.reference import Reference
from kc_backend.workflow.training import train_on
from tests.dotted_sections import dotted_section

CLEAN = simulate_section((800, 800), 50)[0]
HIDING = [kind for kind in artefacts.KINDS if kind is not artefacts.uneven_light]


@functools.cache
def model(dots):
    examples = [dotted_section(seed, (300, 300)) for seed in range(8)]
    if not dots:
        examples = [replace(example, labels=(Label(example.count),)) for example in examples]
    return train_on(examples, Settings(objects="dark"), effort=QUICK)


@functools.cache
def spoilt(kind):
    return kind(CLEAN)


@pytest.fixture(scope="module", params=["learned", "format 1"])
def reference(request):
    learned = Reference.learn([dotted_section(seed, (300, 300)).region for seed in range(8)], "dark")
    return learned if request.param == "learned" else replace(learned, reached={})


def lost(reference, pixels):
    """The mask of all that is not tissue."""
    tissue = reference.tissue(Region(pixels))
    assert tissue.pixels.shape == pixels.shape
    return np.zeros(pixels.shape[:2], bool) if tissue.mask is None else ~tissue.mask


@pytest.mark.parametrize("dots", [False, True], ids=["totals", "dots"])
@pytest.mark.parametrize("kind", HIDING)
def test_a_spoilt_picture_counts_as_the_clean_one_does_where_it_can_be_seen(kind, dots):
    pixels, hidden = spoilt(kind)
    found, right = model(dots).count(pixels), model(dots).count(CLEAN, ~hidden)
    assert found.count == pytest.approx(right.count, rel=0.07)
    assert found.count / found.tissue == pytest.approx(right.count / right.tissue, rel=0.07)


@pytest.mark.parametrize("kind", [artefacts.dirt, artefacts.hair, artefacts.red_ink, artefacts.green_paint])
def test_what_lies_on_the_tissue_is_excluded(reference, kind):
    pixels, hidden = spoilt(kind)
    tissue = reference.tissue(Region(pixels))
    assert tissue.artefacts[:, :][hidden].mean() > 0.9
    assert tissue.excluded == tissue.artefacts[:, :].sum() == hidden.size - tissue.area
    assert not (tissue.artefacts[:, :] & ~ndimage.binary_dilation(hidden, iterations=24)).mean() > 0.002
    assert any(flag.startswith("artefacts cover") for flag in reference.flags(tissue)) == (
        hidden.mean() > 0.05
    )


@pytest.mark.parametrize("kind", [artefacts.tear, artefacts.ventricle])
def test_a_hole_is_neither_tissue_nor_artefact(reference, kind):
    pixels, hidden = spoilt(kind)
    tissue = reference.tissue(Region(pixels))
    assert tissue.area == pytest.approx((~hidden).sum(), rel=0.025)
    assert tissue.excluded < 0.003 * hidden.size
    assert not reference.flags(tissue)


@pytest.mark.parametrize("colour", [(0, 0, 0), (255, 0, 0)])
@pytest.mark.parametrize("height", [12, 40, 140])
def test_a_burnt_in_bar_is_excluded_whatever_its_size(reference, colour, height):
    pixels = CLEAN.copy()
    pixels[600 : 600 + height, 300:700] = colour
    tissue = reference.tissue(Region(pixels))
    assert tissue.artefacts[600 : 600 + height, 300:700].all()
    assert tissue.excluded == tissue.artefacts[:, :].sum() == 800**2 - tissue.area


def test_dirt_is_found_even_where_most_patches_hold_some_artefact(reference):
    pixels, hidden = artefacts.dirt(
        artefacts.hair(artefacts.hair(CLEAN, 1).pixels, 2).pixels.swapaxes(0, 1), 3
    )
    assert lost(reference, pixels)[hidden].mean() > 0.9


def test_glass_alone_is_no_tissue_and_dust_on_it_is_no_cell(reference):
    glass = np.random.default_rng(0).normal(247, 2, (600, 600, 3)).clip(0, 255).astype(np.uint8)
    glass[draw.disk((300, 300), 6)] = (120, 80, 50)
    tissue = reference.tissue(Region(glass))
    assert (tissue.area, reference.flags(tissue)) == (0, ("looks like bare glass",))


def test_it_can_be_switched_off(reference):
    tissue = reference.tissue(Region(spoilt(artefacts.red_ink).pixels, keep_artefacts=True))
    assert (tissue.area, tissue.excluded) == (800 * 800, 0)


def crowded(pixels):
    shifted = [np.roll(pixels, shift, (0, 1)) for shift in ((31, 57), (-83, 19), (120, -44), (7, -150))]
    return np.min([pixels, *shifted], axis=0)


def lesion(pixels):
    return crowded(pixels) * (0.75, 0.55, 0.4)


def pale_without_cells(pixels):
    return 240 - 0.7 * (240 - np.maximum(pixels, np.quantile(pixels, 0.3, axis=(0, 1))))


@pytest.mark.parametrize("change", [crowded, lesion, pale_without_cells])
@pytest.mark.parametrize("shape", ["core", "track"])
def test_clusters_lesions_and_pale_tissue_are_tissue(reference, change, shape):
    rows, columns = np.ogrid[-400:400, -400:400]
    inside = np.hypot(rows, columns) < 180 if shape == "core" else np.abs(rows - columns / 3) < 60
    share = ndimage.gaussian_filter(inside.astype(float), 10)[..., None]
    pixels = (CLEAN + share * (change(CLEAN) - CLEAN.astype(float))).astype(np.uint8)
    # The simulator's own debris is copied along with the cells, and may be left out.
    assert lost(reference, pixels)[inside].mean() < 0.04


@pytest.mark.parametrize("level", [205, 220, 250])
def test_cells_on_a_clean_background_keep_it(reference, level):
    rng = np.random.default_rng(1)
    pixels = rng.normal(level, 1.5, (600, 600, 3))
    for centre in rng.integers(20, 580, (30, 2)):
        pixels[draw.disk(centre, 7)] *= (0.6, 0.35, 0.25)
    assert not lost(reference, pixels.clip(0, 255).astype(np.uint8)).any()


def test_what_the_training_regions_hold_is_tissue():
    def veined(seed):
        return artefacts.hair(simulate_section((400, 400), seed)[0], seed).pixels

    usual = Reference.learn([Region(veined(seed)) for seed in range(6)], "dark")
    assert usual.tissue(Region(veined(9))).excluded < 0.003 * 400**2
    assert replace(usual, reached={}).tissue(Region(veined(9))).excluded > 0.02 * 400**2


@pytest.mark.parametrize("dots", [False, True], ids=["totals", "dots"])
def test_uneven_light_changes_nothing(dots):
    found, right = model(dots).count(spoilt(artefacts.uneven_light).pixels), model(dots).count(CLEAN)
    assert (found.count, found.tissue) == pytest.approx((right.count, right.tissue), rel=0.02)


def test_a_half_counts_the_same_whatever_lies_beside_it():
    from kc_backend.methods.grid import Grid

    def far_part(neighbour):
        region, grid = Region(np.hstack([CLEAN, CLEAN[::-1], neighbour])), Grid((800, 2400), (800, 800))
        model(True).counter.count(region, grid=grid)
        return grid.cells[0, 0]

    others = CLEAN // 2, spoilt(artefacts.red_ink).pixels, spoilt(artefacts.ventricle).pixels
    assert list(map(far_part, others)) == pytest.approx([far_part(CLEAN)] * 3, rel=0.02)


def test_blur_is_flagged(reference):
    def flags(sigma):
        return reference.flags(reference.tissue(Region(ndimage.gaussian_filter(CLEAN, (sigma, sigma, 0)))))

    assert "seems out of focus" in flags(4)
    assert flags(0) == ()
    if reference.reached:
        half = np.hstack([CLEAN, ndimage.gaussian_filter(CLEAN, (2.5, 2.5, 0))])
        assert "seems out of focus" in reference.flags(reference.tissue(Region(half)))


def test_another_pixel_size_loses_the_same_share():
    regions = [replace(dotted_section(seed, (300, 300)).region, pixel_size=(0.9, 0.9)) for seed in range(6)]
    calibrated, pixels = Reference.learn(regions, "dark"), spoilt(artefacts.hair).pixels
    finer = calibrated.tissue(Region(pixels.repeat(2, 0).repeat(2, 1), None, (0.45, 0.45)))
    assert finer.excluded / 4 == pytest.approx(calibrated.tissue(Region(pixels, None, (0.9, 0.9))).excluded)


def test_a_slide_read_in_tiles_loses_what_it_does_in_one_piece(reference, monkeypatch):
    class OnDisk:
        shape, dtype = (800, 1600, 3), np.dtype(np.uint8)

        def __getitem__(self, window):
            return pixels[window]

    pixels = np.hstack([spoilt(artefacts.red_ink).pixels, spoilt(artefacts.ventricle).pixels])
    whole = reference.tissue(Region(pixels))
    monkeypatch.setattr(blocks, "_TILE", 4 * blocks.PATCH)
    monkeypatch.setattr(finding, "_HELD_BYTES", 0)
    streamed = reference.tissue(Region(OnDisk()))
    assert (streamed.area, streamed.excluded) == (whole.area, whole.excluded)
    np.testing.assert_array_equal(streamed.mask[101:, 3:1500], whole.mask[101:, 3:1500])
    np.testing.assert_array_equal(streamed.light.levels, whole.light.levels)


@pytest.mark.parametrize("exposure", [1, 0.8])
def test_glass_far_from_the_section_is_glass_in_every_tile(monkeypatch, exposure):
    def textured(seed, shape):
        grain = ndimage.gaussian_filter(np.random.default_rng(seed).normal(0, 70, shape), 3)
        return np.clip(200 + grain, 0, 255).astype(np.uint8)

    learned = Reference.learn([Region(textured(seed, (300, 300))) for seed in range(4)], "dark")
    slide = np.random.default_rng(0).normal(224, 1, (1024, 5120)).round().astype(np.uint8)
    slide[:, 2048:3072] = textured(9, (1024, 1024))
    slide = (slide * exposure).round().astype(np.uint8)
    whole = learned.tissue(Region(slide))
    monkeypatch.setattr(blocks, "_TILE", 8 * blocks.PATCH)
    assert learned.tissue(Region(slide)).area == whole.area == pytest.approx(1024**2, rel=0.02)
    # With no section anywhere, a ground so little brighter than the training tissue may lie between cells.
    assert learned.tissue(Region(slide[:, :2048])).area == 1024 * 2048
