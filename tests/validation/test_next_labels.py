import numpy as np

from kc_backend.validation.next_labels import most_informative


def test_it_picks_one_from_each_kind_that_has_no_labels():
    rng = np.random.default_rng(0)
    kinds = np.repeat([[0, 0], [8, 0], [0, 8]], 10, axis=0)
    picks = most_informative(rng.normal(0, 0.2, (5, 2)), kinds + rng.normal(0, 0.2, (30, 2)), 2)
    assert sorted(pick // 10 for pick in picks) == [1, 2]


def test_no_region_is_picked_twice_even_among_equals():
    assert sorted(most_informative(np.ones((4, 3)), np.ones((3, 3)), 10)) == [0, 1, 2]
