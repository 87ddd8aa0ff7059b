import numpy as np
import pytest

from kc_backend.methods.auto.blending import Blending, blend
from kc_backend.validation.folds import Folds
from kc_backend.validation.intervals import Prediction

RNG = np.random.default_rng(0)
TRUTH = RNG.uniform(40, 90, 24)
NOISE = RNG.normal(0, 1, (2, 24))
ALL, EACH = np.ones(24, bool), np.arange(24)


def prediction(counts):
    return Prediction(counts, 0.9 * counts, 1.1 * counts, 0 * counts)


def blending(ensemble, detector, labels=TRUTH, confidence=1.0, unit=EACH):
    return Blending(
        lambda _: prediction(ensemble), lambda _: prediction(detector), labels, confidence * ALL, unit
    )


def test_the_method_with_smaller_held_out_errors_weighs_more():
    good, poor = TRUTH + NOISE[0], TRUTH + 10 * NOISE[1]
    assert blending(poor, good).choose(ALL).share > 0.85
    assert blending(good, poor).choose(ALL).share < 0.3


def test_a_few_groups_are_weaker_evidence_than_many_regions():
    good, poor = TRUTH + 2 * NOISE[0], TRUTH + 5 * NOISE[1]
    assert (
        blending(good, poor, unit=EACH % 2).choose(ALL).share > blending(good, poor).choose(ALL).share + 0.1
    )


def test_labels_without_confidence_choose_nothing():
    labels, confidence = np.where(EACH < 12, TRUTH, 500), 1.0 * (EACH < 12)
    both = TRUTH + NOISE[0], TRUTH + NOISE[1]
    assert blending(*both, labels, confidence).choose(ALL) == blending(*both).choose(EACH < 12)


def test_disagreement_widens_the_interval_and_bounds_are_blended_too():
    errors = blending(*(TRUTH + 3 * NOISE)).choose(ALL).errors
    agreed, split = (
        blend(prediction(np.array(a)), prediction(np.array(b)), 0.5) for a, b in ((60, 60), (30, 90))
    )
    assert split[:3] == pytest.approx((60, 54, 66))
    assert errors.interval(split).sd > 3 * errors.interval(agreed).sd


def test_a_fold_s_own_labels_choose_neither_its_share_nor_its_interval():
    folds, both = Folds(EACH % 3, by_group=True), TRUTH + NOISE
    right = blending(*both).intervals(folds)
    wrong = blending(*both, labels=np.where(EACH % 3, TRUTH, 1.4 * TRUTH)).intervals(folds)
    np.testing.assert_array_equal(np.array(wrong)[:, ::3], np.array(right)[:, ::3])
    assert (wrong.high < 1.4 * TRUTH)[::3].all()


def test_errors_that_cancel_exactly_still_leave_an_interval():
    opposed = blending(TRUTH + 7.3 * np.sign(NOISE[0]), TRUTH - 2.7 * np.sign(NOISE[0]))
    assert opposed.choose(ALL).errors.interval(prediction(np.array(60))).sd > 1.5
