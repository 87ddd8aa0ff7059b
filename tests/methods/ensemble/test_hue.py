"""Cells of two opposite hues, among specks that are only brighter."""

import numpy as np
import pytest
from scipy import ndimage
from skimage import draw

from kc_backend.methods import pyramid
from kc_backend.methods.ensemble.stains import HUE
from kc_backend.methods.settings import Settings
from kc_backend.region.example import Example, Label
from kc_backend.region.region import Region
from kc_backend.validation.matching import match
from tests.dotted_sections import dotted_section
from tests.ensemble_alone import ensemble_alone


def tracers(seed, side=200):
    rng = np.random.default_rng(seed)
    centres = rng.permutation(np.mgrid[10 : side - 9 : 20, 10 : side - 9 : 20].reshape(2, -1).T)
    reds, greens, specks = (rng.uniform(0.02, 0.3, 3) * len(centres)).astype(int)
    light = np.full((side, side, 3), (90.0, 80, 0))
    for centre, colour in zip(
        centres, [(50, 0, 0)] * reds + [(0, 50, 0)] * greens + [(54, 48, 0)] * specks, strict=False
    ):
        light[draw.disk(centre, 4)] += np.multiply(colour, rng.uniform(0.6, 1.4))
    light = ndimage.gaussian_filter(light, (1, 1, 0)) + rng.normal(0, 2, light.shape)
    return Region(light.clip(0, 255).astype(np.uint8)), centres[: reds + greens]


@pytest.fixture(scope="module")
def counter():
    return ensemble_alone([Example(r, (Label(len(d)),)) for r, d in map(tracers, range(8))], Settings())


def test_they_are_counted_and_marked_from_totals(counter):
    region, dots = tracers(20, 400)
    found = counter.count(region)
    assert found.count == pytest.approx(len(dots), rel=0.1)
    assert match(found.cells, dots, 4).detection.f1 > 0.9
    assert "that differ in hue" in counter.validation_.notes[0]


def test_hue_leaves_no_seams(counter, monkeypatch):
    region, _ = tracers(20, 400)
    whole = counter.count(region).count
    monkeypatch.setattr(pyramid, "TILE", 100)
    assert counter.count(region).count == pytest.approx(whole, rel=1e-5)


def test_a_grey_image_has_no_hue_and_is_flagged(counter):
    assert "grey image, trained on colour" in counter.count(Region(tracers(20)[0].pixels[..., 0])).flags


def test_hue_is_not_computed_for_plainly_stained_cells():
    examples = [Example(e.region, (Label(e.count),)) for e in map(dotted_section, range(5))]
    assert HUE not in {f.stain for f in ensemble_alone(examples, Settings(objects="dark")).fitted.filters}
