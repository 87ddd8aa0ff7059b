"""The audit's statistics, on frames whose true counts are known."""

import numpy as np
import pytest

from kc_backend.validation.audit.edges import share_inside
from kc_backend.validation.audit.estimation import Interval, estimate_total, ratio
from kc_backend.validation.audit.frame import Surveyed, box_side, frame_of
from kc_backend.validation.audit.partition import LONGEST, partition
from kc_backend.validation.audit.sampling import draw, probabilities, sizes

ROWS, COLUMNS = np.ogrid[:300, :411]
SHAPES = {
    "rectangle": np.ones((300, 411), bool),
    "ring": np.abs(np.hypot(ROWS - 150, COLUMNS - 200) - 100) < 30,
    "thin diagonal": np.abs(ROWS - COLUMNS) < 2,
    "specks": np.random.default_rng(0).random((300, 411)) < 1e-4,
    "one pixel": np.ones((1, 1), bool),
    "nothing": np.zeros((5, 5), bool),
}


@pytest.mark.parametrize("name", SHAPES)
def test_every_pixel_is_in_exactly_one_box_that_fits_its_picture(name):
    inside = SHAPES[name]
    times = np.zeros(inside.shape, int)
    for top, left, bottom, right in partition(inside, 50, np.random.default_rng(0)):
        times[top:bottom, left:right] += 1
        assert inside[top:bottom, left:right].any()
        assert max(bottom - top, right - left) <= LONGEST * 50
    assert (times[inside] == 1).all()
    assert times.max() <= 1


def test_a_region_too_large_for_single_pixels_keeps_its_slivers_glass_and_count():
    mask = np.zeros((2101, 2203), bool)
    mask[:900, :900] = mask[2100, 2202] = mask[1501, 5:2000] = True
    glass = np.zeros((1051, 1102), bool)
    glass[:450, :225] = True
    region = Surveyed(mask.shape, mask, 6.0, np.array([[5.0, 600], [2100, 2202]]), 0, glass, 2)
    frame = frame_of([region], 100)
    left = mask.copy()
    for top, start, bottom, right in frame.corners:
        left[top:bottom, start:right] = False
    assert not left.any()
    assert (frame.corners[:, 2:] <= mask.shape).all()
    assert frame.predictors.sum(axis=0) == pytest.approx([6, 900 * 450 * 1.1], rel=0.02)
    assert sizes(frame.predictors, frame.predictors.sum(axis=0)).min() > 0


def test_boxes_have_one_size_on_the_slide_whatever_the_pixels():
    fine, coarse = (Surveyed((n, n), None, 700, np.zeros((0, 2)), n * n, scale=1000 / n) for n in (1000, 500))
    side = box_side([[fine], [coarse]], 40)
    assert side == pytest.approx(100)
    frame = frame_of([fine, coarse], side)
    assert np.bincount(frame.region) == pytest.approx([100, 100], rel=0.1)
    assert np.bincount(frame.region, frame.predictors[:, 1]) == pytest.approx([1e6, 1e6])


def test_a_crossing_box_is_shared_by_its_marks_or_else_those_around_or_its_area():
    inside, box = np.arange(10)[:, None] < np.full(20, 8), np.s_[:10, :10]
    assert share_inside(inside, box, np.array([[1.0, 1], [9, 9], [1, 15], [50, 50]])) == 0.5
    assert share_inside(inside, box, np.array([[1.0, 15]])) == 1
    assert share_inside(inside, box, np.zeros((0, 2))) == 0.8


def test_the_weights_are_unbiased_in_an_unfinished_extension_that_passes_over_some_boxes():
    rng = np.random.default_rng(0)
    size = np.r_[0.3, rng.uniform(0.01, 0.04, 29)]
    weights, repeats = np.zeros(30), 3000
    for seed in range(repeats):
        first, both = (draw(size, n, np.random.default_rng(seed), lambda at: at > 24) for n in (8, 16))
        assert list(both.drawn[:8]) == list(first.drawn)
        done = np.r_[first.drawn, rng.permutation(both.drawn[8:])[:2]]
        weights[done] += 1 / probabilities(size[done], [first.threshold, both.threshold], [1, 0.25])
    assert weights[:25] / repeats == pytest.approx(1, abs=0.09)
    assert not weights[25:].any()


def population(model):
    rng = np.random.default_rng(1)
    usual, other = rng.poisson(rng.gamma(3, 2, 600)), rng.poisson(rng.gamma(0.4, 5, 600))
    found = {"half": rng.binomial(usual + other, 0.5), "one kind": usual, "nothing": 0 * usual}[model]
    return usual + other, np.c_[found, rng.uniform(0.7, 1.3, 600)]


def estimate(counts, predictors, boxes, rng):
    totals = predictors.sum(axis=0)
    size = sizes(predictors, totals)
    drawn, threshold, _ = draw(size, boxes, rng)
    return estimate_total(
        counts[drawn], predictors[drawn], totals, probabilities(size[drawn], [threshold], [1])
    )


@pytest.mark.parametrize("model", ["half", "one kind", "nothing"])
def test_a_wrong_model_gives_no_bias_and_intervals_that_hold(model):
    (counts, predictors), rng = population(model), np.random.default_rng(0)
    value, low, high = np.array([estimate(counts, predictors, 40, rng).interval() for _ in range(600)]).T
    assert value.mean() == pytest.approx(counts.sum(), rel=0.02)
    assert 0.92 <= np.mean((low <= counts.sum()) & (counts.sum() <= high)) <= 0.98


@pytest.mark.parametrize(("room", "boxes"), [(600, 40), (600, 10), (40, 10)])
def test_the_boxes_said_to_be_needed_give_that_precision(room, boxes):
    (counts, predictors), rng = (part[:room] for part in population("half")), np.random.default_rng(0)
    needed = np.median([estimate(counts, predictors, boxes, rng).boxes_for(0.05, room) for _ in range(50)])
    reached = np.mean([estimate(counts, predictors, int(needed), rng).precision for _ in range(50)])
    assert reached == pytest.approx(0.05, rel=0.2)


@pytest.mark.parametrize("doubt", [{"withheld": 0.3}, {"doubt": 2.0}])
def test_no_number_of_boxes_is_promised_to_remove_what_sampling_did_not_cause(doubt):
    counts, predictors = (part[:10] for part in population("half"))
    sample = counts, predictors, 2 * predictors.sum(axis=0), np.full(10, 0.5)
    assert estimate_total(*sample).boxes_for(0.02, 20) == 20
    assert estimate_total(*sample, **doubt).boxes_for(0.02, 20) is None


def test_the_interval_of_a_few_boxes_holds_for_a_model_that_misses_a_kind():
    (counts, predictors), rng = population("one kind"), np.random.default_rng(0)
    _, low, high = np.array([estimate(counts, predictors, 6, rng).interval() for _ in range(600)]).T
    assert np.mean((low <= counts.sum()) & (counts.sum() <= high)) >= 0.92


def test_a_few_boxes_of_glass_in_which_the_expert_agrees_leave_the_models_total():
    model, area = [0, 0, 0, 0, 0, 2.0], [27, 7, 9, 11, 9, 53.0]
    predictors, totals = np.c_[model, area], np.array([316.0, 4600])
    chances = 20 * sizes(predictors, totals)
    value, low, high = estimate_total(np.array(model), predictors, totals, chances, withheld=0.67).interval()
    assert value == pytest.approx(316)
    assert high - low > value / 2


def test_counting_every_box_is_exact_but_a_lucky_sample_is_not():
    (counts, predictors), rng = population("one kind"), np.random.default_rng(0)
    assert estimate(counts, predictors, 600, rng).interval() == pytest.approx([counts.sum()] * 3)
    value, low, high = estimate(predictors[:, 0], predictors, 40, rng).interval()
    assert low < value == pytest.approx(predictors[:, 0].sum())
    value, low, high = estimate(0 * counts, predictors, 40, rng).interval()
    assert value == low == 0 < high


def test_errors_of_a_ratio_add_in_quadrature():
    first, second = (Interval(value, value / np.e**k, value * np.e**k) for value, k in ((6, 0.3), (3, 0.4)))
    assert ratio(first, second) == pytest.approx([2, 2 / np.e**0.5, 2 * np.e**0.5])
