import numpy as np
import pytest

from kc_backend.errors import KCError
from kc_backend.methods.paper.object_model import ObjectModel
from kc_backend.simulate.statistical import simulate_objects, synthetic_model


@pytest.mark.parametrize("thresholds", [2, 10, 200])
def test_bounds_always_hold_under_the_model(thresholds):
    model = synthetic_model(thresholds)
    objects, cells, _ = simulate_objects(model, 3000)
    low, high = model.bounds(objects)
    assert ((low >= 0) & (low <= cells) & (cells <= high)).all()
    assert (high - low).mean() < (12 if thresholds == 2 else 7)


def test_rounding_is_allowed_for():
    """4 cells at alpha 0.1 show as no object, which the printed bound would read as at most 0."""
    assert np.ravel(ObjectModel([0.1], [0], [0]).bounds([[0]])).tolist() == [0, 5]


def test_thresholds_that_say_nothing_or_disagree():
    assert np.ravel(ObjectModel([0], [0], [3]).bounds([[2]])).tolist() == [0, np.inf]
    assert np.isnan(ObjectModel([1, 1], [0, 0], [1, 1]).bounds([[5, 50]])).all()


def test_estimates_recover_the_model():
    model = synthetic_model(8)
    objects, cells, _ = simulate_objects(model, 4000)
    true = np.rint(model.alpha * cells[:, None])
    found = ObjectModel.estimate(cells, true, objects - true)
    assert found.alpha == pytest.approx(model.alpha, abs=1e-3)
    assert (found.v.tolist(), found.s.tolist()) == (model.v.tolist(), model.s.tolist())


def test_bounds_hold_where_the_share_found_varies():
    cells, true, false = np.array([40, 40, 80]), np.array([[10], [36], [50]]), np.array([[2], [3], [2]])
    low, high = ObjectModel.estimate(cells, true, false).bounds(true + false)
    assert ((low <= cells) & (cells <= high)).all()


@pytest.mark.parametrize(
    "use",
    [
        lambda: ObjectModel([1.2], [0], [1]),
        lambda: ObjectModel([0.5], [3], [1]),
        lambda: ObjectModel([0.5, 1], [0], [1]),
        lambda: ObjectModel.estimate([0], [[0]], [[1]]),
        lambda: ObjectModel([0.5], [0], [1]).bounds([[1, 2]]),
    ],
)
def test_bad_input(use):
    with pytest.raises(KCError):
        use()
