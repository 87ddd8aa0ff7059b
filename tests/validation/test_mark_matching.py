import numpy as np
import pytest
from scipy.optimize import linear_sum_assignment

from kc_backend.validation.matching import Detection, match


@pytest.mark.parametrize("seed", range(5))
def test_it_pairs_as_many_as_can_be_and_then_the_closest(seed):
    rng = np.random.default_rng(seed)
    marks, dots = rng.uniform(0, 50, (40, 2)), rng.uniform(0, 50, (30 + 5 * seed, 2))
    distances = np.linalg.norm(marks[:, None] - dots, axis=2)
    best = distances[linear_sum_assignment(np.where(distances <= 6, distances, 1e6))]
    found = match(marks, dots, 6)
    assert np.sort(distances[*found.pairs.T]) == pytest.approx(np.sort(best[best <= 6]))
    assert sorted([*found.pairs[:, 0], *found.extra]) == list(range(len(marks)))
    assert sorted([*found.pairs[:, 1], *found.missed]) == list(range(len(dots)))


def test_a_double_is_extra_and_nothing_has_no_score():
    dot, nothing = np.array([[3.0, 4.0]]), np.zeros((0, 3))
    each = [match(marks, dot, 1).detection for marks in (np.r_[dot, dot], nothing, dot + 5)]
    assert each == [Detection(1, 0, 1), Detection(0, 1, 0), Detection(0, 1, 1)]
    pooled = Detection.pooled(each)
    assert (pooled.precision, pooled.recall, pooled.f1) == pytest.approx((1 / 3,) * 3)
    assert match(nothing, nothing, 1).detection.f1 is None
