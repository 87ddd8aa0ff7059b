import numpy as np
import pytest
from scipy.optimize import minimize

from kc_backend.smoother import distances, eta
from kc_backend.smoother.distances import Neighbours

RNG = np.random.default_rng(2)
FEATURES = RNG.random((14, 2))
COUNTS = 50 * FEATURES[:, 0] + RNG.random(14) * 10
WEIGHTS = RNG.uniform(0.5, 1, 14)


def test_the_middle_of_a_flat_minimum_is_chosen():
    assert eta.best(np.array([9, 4, 4, 4, 4, 4, 7.0])) == 3


@pytest.mark.parametrize("groups", [None, np.arange(14) // 3])
def test_blocks_and_shared_outputs_change_nothing(groups, monkeypatch):
    outputs = np.column_stack([COUNTS, COUNTS[::-1]])
    apart = [eta.held_out_estimates(Neighbours(FEATURES, groups), o[:, None], WEIGHTS) for o in outputs.T]
    monkeypatch.setattr(distances.blocks, "__defaults__", (70,))
    monkeypatch.setattr(eta, "_CACHED_DISTANCES", 28)
    together = eta.held_out_estimates(Neighbours(FEATURES, groups), outputs, WEIGHTS)
    np.testing.assert_allclose(together, np.concatenate(apart, axis=2), rtol=1e-7)


def test_width_factors_are_the_most_probable_ones():
    scaled = FEATURES / FEATURES.std(axis=0, ddof=1)
    squared = ((scaled[:, None] - scaled) ** 2).sum(axis=2)
    images = np.r_[np.arange(13), 0]

    def cost(logs):
        kernel = np.exp(-squared / (0.6 * np.exp(logs[images]))) * WEIGHTS * (1 - np.eye(14))
        error = np.average((kernel @ COUNTS / kernel.sum(axis=1) - COUNTS) ** 2, weights=WEIGHTS)
        return 13 / 2 * np.log(error) + logs @ logs / (2 * 0.25**2)

    found = eta.width_factors(Neighbours(FEATURES), COUNTS, WEIGHTS, 0.6, images)
    assert found == pytest.approx(np.exp(minimize(cost, np.zeros(13)).x)[images], rel=1e-3)
