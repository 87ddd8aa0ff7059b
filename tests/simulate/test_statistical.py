import numpy as np
import pytest

from kc_backend.errors import KCError
from kc_backend.simulate.statistical import simulate_objects, synthetic_model


def test_every_variable_fills_its_range():
    model = synthetic_model(6)
    objects, cells, counted = simulate_objects(model, 5000, noise=5)
    others = objects - np.rint(model.alpha * cells[:, None])
    assert (others.min(axis=0).tolist(), others.max(axis=0).tolist()) == (model.v.tolist(), model.s.tolist())
    assert set(cells) == set(range(201))
    assert set(counted - cells) == set(range(-5, 6))


def test_the_seed_fixes_the_regions_at_any_noise():
    model = synthetic_model(4)
    exact, noisy = (simulate_objects(model, 50, noise=noise, seed=1) for noise in (0, 10))
    assert np.array_equal(exact[0], noisy[0])
    assert np.array_equal(exact[2], noisy[1])
    assert not np.array_equal(exact[0], simulate_objects(model, 50, seed=2)[0])


def test_bad_input():
    with pytest.raises(KCError, match="at least 2"):
        synthetic_model(1)
    with pytest.raises(KCError, match="negative"):
        simulate_objects(synthetic_model(2), 5, noise=-1)
