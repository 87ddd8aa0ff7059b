import numpy as np
import pytest

from kc_backend.validation.intervals import ErrorModel, Prediction


def noisy(rng, size):
    estimates = rng.uniform(30, 150, size)
    return estimates, estimates / 20, estimates + rng.normal(0, np.sqrt(estimates))


def test_intervals_from_a_dozen_regions_hold_about_95_percent():
    rng, held = np.random.default_rng(0), []
    for _ in range(300):
        estimates, guess_sd, counts = noisy(rng, 50)
        model = ErrorModel.fit(*noisy(rng, 12), np.ones(12))
        interval = model.interval(Prediction(estimates, estimates, estimates, guess_sd))
        held.append(np.mean((interval.low <= counts) & (counts <= interval.high)))
    assert np.mean(held) == pytest.approx(0.95, abs=0.02)


def test_the_relative_error_of_a_huge_region_does_not_vanish():
    model = ErrorModel.fit(*noisy(np.random.default_rng(0), 12), np.ones(12))
    counts = np.array([1e2, 1e4, 1e6])
    relative = model.interval(Prediction(counts, counts, counts, guess_sd=counts / 20)).sd / counts
    assert relative[0] > relative[1] > relative[2] > relative[0] / 4


def test_a_faultless_fit_still_has_an_interval_that_stops_at_zero_and_spans_the_bounds():
    exact = np.array([0.0, 3, 8, 20])
    model = ErrorModel.fit(exact, np.zeros(4), exact, np.ones(4))
    low, high = exact - [0, 0, 2, 0], np.add(exact, [0, 0, 5, 0])
    interval = model.interval(Prediction(exact, low, high, guess_sd=np.zeros(4)))
    assert (interval.sd > 0).all()
    assert interval.low[0] == 0
    assert interval.low[2] < 6 < 13 < interval.high[2]
