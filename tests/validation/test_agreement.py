import pytest

from kc_backend.validation.agreement import Pair, agreement


def test_icc_by_hand():
    """Between regions the mean square is 2 * (100 + 0 + 100) / 2, and within them (2 + 8 + 2) / 3."""
    found = agreement([{"A": 9, "B": 11}, {"A": 22, "B": 18}, {"A": 29, "B": 31}])
    assert found.icc == pytest.approx((200 - 4) / (200 + 4))
    assert found.difference == pytest.approx(8 / 3)


def test_pairs_cover_the_regions_that_both_counted():
    found = agreement([{"B": 12, "A": 10, "C": 10}, {"A": 20, "B": 16}, {"C": 99}])
    assert found.regions == 2
    assert found.pairs == (Pair("A", "B", 2, 1, 3), Pair("A", "C", 1, 0, 0), Pair("B", "C", 1, 2, 2))


def test_limits():
    assert agreement([{"A": 1}, {"B": 2}]) is None
    assert agreement([{"A": 1, "B": 2}]).icc is None
    assert agreement([{"A": 3, "B": 3}] * 2).icc is None
    assert agreement([{"A": 3, "B": 3}, {"A": 8, "B": 8, "C": 8}]).icc == 1
