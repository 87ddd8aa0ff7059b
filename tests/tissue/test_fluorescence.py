"""Black backgrounds, empty fields and artefacts among bright cells."""

import functools
from dataclasses import replace

import numpy as np
import pytest
from scipy import ndimage
from skimage import draw

from kc_backend.methods.settings import Settings
from kc_backend.region.example import Example, Label
from kc_backend.region.region import Region
from kc_backend.tissue.reference import Reference
from kc_backend.workflow.training import train_on


def nuclei(side, cells, seed, subtracted=0, glow=150):
    rng, image = np.random.default_rng(seed), np.zeros((side, side))
    for centre in rng.integers(12, side - 12, (cells, 2)):
        image[draw.disk(centre, 9)] = rng.uniform(600, 1400)
    image = ndimage.gaussian_filter(image, 2) + glow + rng.normal(0, 6, image.shape)
    return np.maximum(image - subtracted, 0).astype(np.uint16)


@functools.cache
def model(subtracted):
    examples = [Example(Region(nuclei(110, n, n, subtracted)), (Label(n),)) for n in range(2, 10)]
    return train_on(examples, Settings(objects="bright"))


@pytest.mark.parametrize("known", [True, False], ids=["learned", "format 1"])
@pytest.mark.parametrize(("side", "cells"), [(60, 1), (100, 1), (100, 3), (200, 2), (400, 30)])
def test_black_between_cells_is_tissue(side, cells, known):
    reference = Reference.learn([Region(nuclei(110, n, n, 220)) for n in range(2, 10)], "bright")
    assert reference.background == (0,)
    if not known:
        reference = replace(reference, background=None, reached={})
    assert reference.tissue(Region(nuclei(side, cells, 0, 220))).area == side**2


def test_black_around_a_raw_picture_is_canvas():
    padded = np.pad(nuclei(200, 12, 0), (30, 80))
    padded[150:, 150:] = 0
    assert model(0).count(padded).tissue == 200**2 - 80**2


@pytest.mark.parametrize("subtracted", [0, 140, 150, 220])
def test_an_empty_field_counts_nothing(subtracted):
    result = model(subtracted).count(nuclei(500, 0, 0, subtracted))
    assert (result.count, result.tissue) == (0, 500**2)
    assert "bit depth" not in result.flag


@pytest.mark.parametrize("subtracted", [0, 150])
def test_one_cell_in_the_corner_of_a_large_field_is_not_taken_for_noise(subtracted):
    field = nuclei(900, 0, 0, subtracted)
    field[-60:, -60:] = nuclei(60, 1, 0, subtracted)
    result = model(subtracted).count(field)
    assert result.low <= 1 <= result.high
    assert result.count > 0.6
    assert "noise" not in result.flag


def test_a_bright_fibre_is_left_out():
    clean, hidden = nuclei(600, 90, 0), np.zeros((600, 600), bool)
    hidden[draw.polygon([200, 215, 400, 385], [0, 0, 599, 599])] = True
    found, right = model(0).count(np.where(hidden, np.uint16(4000), clean)), model(0).count(clean, ~hidden)
    assert found.count == pytest.approx(right.count, rel=0.07)
    assert found.tissue == pytest.approx(right.tissue, rel=0.04)


def test_a_hole_is_no_tissue_only_if_the_training_tissue_glowed_throughout():
    glowing = Reference.learn([Region(nuclei(200, 12, seed, glow=400)) for seed in range(5)], "bright")
    field, hole = nuclei(500, 70, 0, glow=400), draw.disk((250, 250), 90)
    field[hole] = np.random.default_rng(0).integers(20, 40, len(hole[0]))
    assert glowing.tissue(Region(field)).area == pytest.approx(500**2 - len(hole[0]), rel=0.02)
    assert replace(glowing, reached={}).tissue(Region(field)).area == 500**2


def test_a_model_of_inverted_12_bits_as_release_1_read_them_still_counts():
    def section(cells, seed):
        return 3800 - 2 * nuclei(200, cells, seed)

    below_white = np.uint16(65535 - 4095)
    examples = [Example(Region(section(n, n) + below_white), (Label(n),)) for n in range(6, 18, 2)]
    old = train_on(examples, Settings(objects="dark"))
    assert old.count(section(11, 1)).count == old.count(section(11, 1) + below_white).count > 8
