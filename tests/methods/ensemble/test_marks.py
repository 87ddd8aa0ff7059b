"""Where the ensemble says that its cells are."""

import numpy as np
import pytest
from scipy import ndimage
from skimage import draw

import kc_backend
from kc_backend.methods import pyramid
from kc_backend.methods.ensemble import votes
from kc_backend.methods.ensemble.marks import Marker
from kc_backend.methods.ensemble.votes import Votes
from kc_backend.methods.settings import Settings
from kc_backend.region.example import Example, Label
from kc_backend.region.region import Region
from kc_backend.simulate.sections import simulate_section
from kc_backend.tissue.finding import Tissue
from kc_backend.validation.matching import match
from tests.ensemble_alone import ensemble_alone
from tests.kept.compare import KEPT

SECTION = simulate_section((900, 700), 40)
SIZE = (0.9, 0.9)


def fit(sections, dotted=False):
    labels = [Label(len(d), dots=np.c_[d, np.ones(len(d))] if dotted else None) for _, d in sections]
    examples = [Example(Region(p, None, SIZE), (one,)) for (p, _), one in zip(sections, labels, strict=True)]
    return ensemble_alone(examples, Settings())


@pytest.fixture(scope="module", params=["totals", "dots", "format-1/auto.kcm", "format-1/auto-dots.kcm"])
def counter(request):
    if request.param.endswith(".kcm"):
        return kc_backend.load_model(KEPT / request.param).counter
    return fit([simulate_section((280, 280), seed) for seed in range(6)], request.param == "dots")


def test_the_marks_number_the_count_and_lie_on_the_cells(counter):
    padded = np.pad(SECTION.pixels, ((40, 0), (9, 0), (0, 0)))
    estimate = counter.count(Region(padded, None, SIZE))
    matched, p = match(estimate.cells, SECTION.dots + np.array([40, 9]), 6), estimate.cells[:, 2]
    assert len(estimate.cells) == pytest.approx(estimate.count, rel=0.02)
    assert matched.detection.f1 > 0.8
    assert ((p > 0) & (p <= 1)).all()
    assert not len(matched.extra) or p[matched.extra].mean() < p.mean()


def test_marks_are_in_the_regions_own_pixels_whatever_their_shape(counter):
    cells = counter.count(Region(np.repeat(SECTION.pixels[:400], 2, axis=1), None, (0.9, 0.45))).cells
    assert match(cells[:, :2] / (1, 2), SECTION.dots[SECTION.dots[:, 0] < 400], 6).detection.f1 > 0.8


def test_seams_change_no_mark(counter, monkeypatch):
    whole = counter.count(Region(SECTION.pixels, None, SIZE)).cells
    monkeypatch.setattr(pyramid, "TILE", 96)
    monkeypatch.setattr(pyramid, "BAND_OCTAVE_PIXELS", 1 << 14)
    monkeypatch.setattr(votes, "_MOST_WAITING", 10)
    monkeypatch.setattr(votes, "_STRIP_POINTS", 10)
    assert counter.count(Region(SECTION.pixels, None, SIZE)).cells == pytest.approx(whole, abs=0.02)


def test_no_mark_is_outside_the_roi_or_in_what_was_left_out(counter, spoilt_section):
    rows, columns = np.indices(spoilt_section.ink.shape)
    region = Region(spoilt_section.pixels, (rows + 2 * columns) % 150 < 110, SIZE)
    tissue = counter.reference_.tissue(region)
    pixel = np.floor(counter.count(region).cells[:, :2] + 0.5).astype(int)
    assert len(pixel) > 20
    assert region.mask[*pixel.T].all()
    assert tissue.mask[:, :][*(pixel - tissue.origin).T].all()


def marks(places, amounts, count, shape=(4000, 4000)):
    marker = Marker(Tissue(np.broadcast_to(0, shape), None, None, (0, 0), 1, np.zeros(0), None), (1, 1), 3)
    marker.add(Votes(np.array(places, float), np.array(amounts, float)))
    return marker.marks(count)


def test_a_cell_whose_votes_are_split_gets_one_mark_and_two_that_touch_get_two():
    found = marks([[50, 50], [50, 58], [200, 50], [200, 58], [400, 50]], [0.55, 0.45, 1, 1, 0.3], 4)
    assert found[:, 0] == pytest.approx([50, 200, 200, 400], abs=0.3)
    assert found[:, 2] == pytest.approx([1, 1, 1, 0.3], abs=0.05)


@pytest.mark.parametrize(("other_part", "count"), [(0.7, 1000), (2.0, 2300)], ids=["stronger", "crowded"])
def test_one_part_of_a_slide_neither_robs_nor_fills_another(other_part, count):
    lattice = np.indices((40, 25)).reshape(2, -1).T * 40 + 20
    found = marks(np.r_[lattice, lattice + np.array([0, 1000])], np.repeat([0.3, other_part], 1000), count)
    assert np.count_nonzero(found[:, 1] < 1000) == pytest.approx(300, rel=0.05)


@pytest.mark.parametrize("count", [0.3, 0.7, 1.5])
def test_small_counts_do_not_all_round_one_way(count):
    regions = np.random.default_rng(0).uniform(0, 99, (1000, 3, 2))
    total = sum(len(marks(places, [0.9, 0.5, 0.2], count, (100, 100))) for places in regions)
    assert total == pytest.approx(1000 * count, abs=40)


def test_only_unfinished_rows_of_votes_are_held(monkeypatch):
    monkeypatch.setattr(votes, "_MOST_WAITING", 1000)
    rng, streamed, whole = np.random.default_rng(0), votes.VotePeaks(2), votes.VotePeaks(2)
    for top in range(0, 5000, 100):
        band = Votes(rng.uniform((top, 0), (top + 100, 100), (500, 2)), rng.uniform(-0.1, 0.5, 500))
        streamed.add(band, top)
        whole.add(band)
        assert sum(len(part.amounts) for part in streamed._waiting) < 2500
    np.testing.assert_equal(streamed.finish(), whole.finish())


def clumps(seed, together):
    """Bright cells that lie `together` in clumps, nearly on top of each other."""
    rng, light = np.random.default_rng(seed), np.zeros((160, 160))
    centres = rng.permutation(np.indices((6, 6)).reshape(2, -1).T * 25 + 17)[: 8 + 4 * seed]
    dots = np.repeat(centres, together, axis=0) + rng.normal(0, 0.5, (len(centres) * together, 2))
    for dot in dots:
        light[draw.disk(dot, 4, shape=light.shape)] += 150 / together
    return (20 + ndimage.gaussian_filter(light, 1) + rng.normal(0, 0.5, light.shape)).astype(np.uint8), dots


@pytest.mark.parametrize("together", [1, 3])
def test_training_says_when_cells_overlap_too_much(together):
    notes = fit([clumps(seed, together) for seed in range(5)]).validation_.notes
    assert any("overlap too much" in note for note in notes) == (together > 1)
