import numpy as np

from kc_backend.region.region import Region
from kc_backend.tissue import memo


def test_tissue_is_remembered_for_each_polarity_until_the_budget_is_spent():
    first, second = (Region(np.random.default_rng(n).integers(0, 255, (100, 100), np.uint8)) for n in (0, 1))
    find = memo.TissueMemo(50_000)
    assert find(first, "dark") is find(first, "dark") is not find(first, "bright")
    assert find(second, "dark") is not find(second, "dark")
