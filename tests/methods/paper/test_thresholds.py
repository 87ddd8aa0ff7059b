import numpy as np
import pytest

from kc_backend.methods.paper.thresholds import quantile_thresholds, shares_kept, thresholds_at

SHADES = np.random.default_rng(0).random((5000, 3)) * [1, 0.8, 0.5]


@pytest.mark.parametrize("bright", [False, True])
def test_shares_are_probabilities_and_invert(bright):
    thresholds = SHADES[:6]
    passes = thresholds[:, None] <= SHADES if bright else thresholds[:, None] >= SHADES
    shares = shares_kept(SHADES, thresholds, bright)
    assert shares == pytest.approx(passes.mean(axis=1))
    assert np.array_equal(thresholds_at(SHADES, shares, bright), thresholds)


@pytest.mark.parametrize("bright", [False, True])
def test_quantile_thresholds_run_from_strict_to_loose(bright):
    shares = shares_kept(SHADES, quantile_thresholds(SHADES, 12, bright), bright)
    assert shares == pytest.approx(np.geomspace([0.002] * 3, 0.4, 12), abs=1 / len(SHADES))


@pytest.mark.parametrize("count", [1, 2, 3])
def test_few_thresholds(count):
    assert quantile_thresholds(SHADES, count).shape == (count, 3)


def test_thresholds_are_distinct():
    assert quantile_thresholds(np.full((100, 3), 0.5), 12).tolist() == [[0.5] * 3]
