from dataclasses import dataclass

import numpy as np
import pytest

from kc_backend.methods.ensemble.averaging import KnownEstimate, Pruning, fit_ensemble


@dataclass
class Families:
    kept: np.ndarray | None = None
    is_area = np.zeros(10, bool)

    def variations(self, features):
        return features[None][:0]

    def prune(self, family_shares):
        return Pruning(np.ones(6, bool) if self.kept is None else self.kept, pool=np.zeros(6, int))


def problem(regions, seed=0):
    """Family 0 finds the cells; the others are noise of about the same size."""
    rng = np.random.default_rng(seed)
    counts = rng.integers(20, 200, regions).astype(float)
    features = rng.uniform(20, 200, (regions, 6, 10))
    features[:, 0] = counts[:, None] * rng.normal(1, 0.03, (regions, 10))
    return features, counts


def fit(features, counts, confidence=None, kept=None, known=None):
    confidence = np.ones(len(counts)) if confidence is None else confidence
    return fit_ensemble(features[None], counts, confidence, Families(kept), known)


@pytest.mark.parametrize("regions", [12, 600])
def test_it_finds_the_features_that_count(regions):
    ensemble = fit(*problem(regions))
    features, counts = problem(50, seed=1)
    assert ensemble.shares[0].sum() > 0.99
    np.testing.assert_allclose((features * ensemble.weights).sum(axis=(1, 2)), counts, rtol=0.1)


def test_a_label_without_confidence_is_ignored():
    features, counts = problem(12)
    wrong, confidence = np.r_[counts[:-1], counts[-1] * 3], np.r_[np.ones(11), 1e-6]
    estimates = (features * fit(features, wrong, confidence).weights).sum(axis=(1, 2))
    assert estimates[-1] == pytest.approx(counts[-1], rel=0.05)


def test_families_that_are_not_kept_get_no_weight_but_the_best_always_stays():
    ensemble = fit(*problem(12), kept=np.arange(6) == 3)
    assert np.flatnonzero(np.abs(ensemble.weights).sum(axis=1)).tolist() == [0, 3]


def test_weights_make_up_what_a_known_estimate_leaves():
    features, counts = problem(12)
    rest = (features * fit(features, counts, known=KnownEstimate(0.75, counts)).weights).sum(axis=(1, 2))
    np.testing.assert_allclose(rest, counts / 4, rtol=0.1)


def test_features_that_are_all_zero_give_zero():
    assert not fit(np.zeros((5, 6, 10)), np.arange(5.0)).weights.any()


@pytest.mark.parametrize("regions", [12, 300])
def test_exact_copies_change_nothing(regions):
    features, counts = problem(regions)
    copied = fit_ensemble(np.array([features] * 3), counts, np.ones(regions), Families())
    np.testing.assert_allclose(copied.weights, fit(features, counts).weights, atol=1e-9)
