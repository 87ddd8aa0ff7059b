"""Models from regions so small that their edges cut many cells."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import ndimage
from skimage import draw

from kc_backend.methods.ensemble.edges import EdgeCorrection
from kc_backend.methods.ensemble.notes import edge_notes
from kc_backend.methods.settings import Settings
from kc_backend.region.example import Example, Label
from kc_backend.region.region import Context, Region
from tests.ensemble_alone import ensemble_alone


def nuclei(seed, side=800):
    rng = np.random.default_rng(seed)
    grid = np.mgrid[0:side:36, 0:side:36].reshape(2, -1).T
    centres = (grid + rng.uniform(0, 10, grid.shape))[rng.random(len(grid)) < 0.2 + 0.6 * grid[:, 0] / side]
    light = np.full((side, side), 30.0)
    for centre in centres:
        light[draw.disk(centre, 11, shape=light.shape)] += rng.uniform(100, 150)
    pixels = (
        (ndimage.gaussian_filter(light, 1.5) + rng.normal(0, 3, light.shape)).clip(0, 255).astype(np.uint8)
    )
    return pixels, centres[(centres < side - 0.5).all(axis=1)]


@pytest.mark.parametrize("as_rois", [True, False])
def test_a_model_from_small_squares_counts_a_large_image(as_rois):
    (pixels, dots), examples = nuclei(0), []
    for top, left in np.mgrid[5:680:125, 5:680:127].reshape(2, -1).T[::2].tolist():
        region = Region(pixels[top : top + 120, left : left + 120])
        region = replace(region, context=Context(pixels, (top, left)) if as_rois else None)
        inside = (np.abs(dots - (top, left) - 59.5) < 60).all(axis=1)
        examples.append(Example(region, (Label(int(inside.sum())),)))
    counter, (new, truth) = ensemble_alone(examples, Settings(objects="bright")), nuclei(1)
    raised = counter.count(Region(new)).count
    counter.fitted = replace(counter.fitted, edges=replace(counter.fitted.edges, centre_rule=0))
    assert abs(raised - len(truth)) < min(0.05 * len(truth), len(truth) - counter.count(Region(new)).count)


def test_a_model_that_is_unsure_of_the_experts_rule_only_lowers():
    ratios = np.array([0, 0.01, 0.1])
    assert EdgeCorrection(10, 0.01).factor(ratios) == pytest.approx([1, 1, 0.55])
    assert EdgeCorrection(10, 0.01, centre_rule=1).factor(ratios) == pytest.approx([1.1, 1, 0.55])


def test_training_says_when_much_rests_on_the_experts_rule():
    assert edge_notes(EdgeCorrection(10, 0.03)) == edge_notes(EdgeCorrection(1, 0.03, 1)) == ()
    assert "up to 30% too high" in edge_notes(EdgeCorrection(10, 0.03, 1))[0]
