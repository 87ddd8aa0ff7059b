import numpy as np

from kc_backend.region.region import Region
from kc_backend.simulate.sections import simulate_section
from kc_backend.tissue import memo
from kc_backend.tissue.reference import Reference
from kc_backend.tissue.screening import Screen


def test_tissue_is_remembered_for_each_polarity_until_the_budget_is_spent():
    first, second = (Region(np.random.default_rng(n).integers(0, 255, (100, 100), np.uint8)) for n in (0, 1))
    find = memo.TissueMemo(50_000)
    assert find(first, "dark") is find(first, "dark") is not find(first, "bright")
    assert find(second, "dark") is not find(second, "dark")


def test_pixels_that_several_tissues_share_are_paid_for_once():
    region = Region(np.random.default_rng(0).integers(0, 255, (1000, 1000), np.uint8))
    find = memo.TissueMemo(1_500_000)
    assert all(find(region, objects) is find(region, objects) for objects in (None, "dark", "bright"))


def test_clean_training_regions_are_screened_once(monkeypatch):
    regions = [Region(simulate_section((200, 200), seed).pixels) for seed in range(4)]
    screened, apply, find = [], Screen.apply, memo.TissueMemo()
    monkeypatch.setattr(Screen, "apply", lambda *arguments: screened.append(1) or apply(*arguments))
    reference = Reference.learn(regions, "dark", find)
    assert [reference.tissue(region, find).area for region in regions] == [200 * 200] * 4
    assert len(screened) == 4
