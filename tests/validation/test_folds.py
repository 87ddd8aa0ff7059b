import numpy as np
import pytest

from kc_backend.validation.folds import RegionGrouping, folds, held_out_units


@pytest.mark.parametrize(
    ("groups", "expected", "by_group"),
    [
        ("aaabbb", [0, 0, 0, 1, 1, 1], True),
        ("aaaa", [0, 1, 2, 3], False),
        ("aaabb", [0, 1, 2, 3, 4], False),
        ("aa---", [0, 0, 1, 2, 3], True),
        ("----", [0, 1, 2, 3], False),
    ],
)
def test_groups_decide_when_one_can_be_spared(groups, expected, by_group):
    fold, grouped = folds([g.strip("-") for g in groups])
    assert (fold.tolist(), grouped) == (expected, by_group)


@pytest.mark.parametrize(
    ("groups", "overlap", "expected", "by_group"),
    [
        ("------", "010234", "010234", False),
        ("aabbccdd", "01123456", "00001122", True),
        ("aaabbb", "012234", "012234", False),
        ("----", "0012", "0012", False),
        ("----", "0001", "0123", False),
    ],
)
def test_regions_that_overlap_stay_together_if_any_can_be_spared(groups, overlap, expected, by_group):
    fold, grouped = folds([g.strip("-") for g in groups], np.array(list(map(int, overlap))))
    assert ("".join(map(str, fold)), grouped) == (expected, by_group)


def test_the_width_is_chosen_without_overlaps_even_among_few_regions():
    grouping = RegionGrouping(("",) * 6, np.array([0, 1, 2, 2, 2, 3]))
    assert grouping.among(np.arange(2, 6)).tuning_units().tolist() == [0, 0, 0, 1]


def test_many_groups_merge_into_twenty_even_folds_without_being_parted():
    groups = [f"animal {n}" for n in np.random.default_rng(0).integers(0, 60, 300)]
    fold, by_group = folds(groups)
    assert by_group
    assert (
        len(set(zip(groups, fold, strict=True)))
        == len(set(groups))
        == held_out_units(groups).number.max() + 1
    )
    assert len(np.bincount(fold)) == 20
    assert np.ptp(np.bincount(fold)) <= 3
