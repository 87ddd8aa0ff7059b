import numpy as np
import pytest

import kc_backend
from kc_backend.validation.evaluation import Evaluation, HeldOut, area_alone


def test_scores_are_as_defined():
    regions = [
        HeldOut(name, "", "", expert, (), count, 2, count - 4, count + 4, 20)
        for name, expert, count in (("a", 10, 11), ("b", 20, 18), ("c", 30, 37))
    ]
    found = Evaluation(tuple(regions), "region")
    assert (found.error, found.bias, found.r2, found.coverage) == pytest.approx(
        (10 / 3, 2, 1 - 54 / 200, 2 / 3)
    )
    assert (found.baseline_error, found.baseline_r2, found.beats_area) == (pytest.approx(20 / 3), 0, True)
    assert [region.image for region in found.doubtful(2)] == ["c", "b"]


def test_area_alone_uses_the_density_of_the_other_folds():
    estimates = area_alone([10, 30, 8], np.array([1.0, 1.0, 4.0]), np.array([0, 0, 1]))
    assert estimates.tolist() == [2, 2, 80]


def test_training_regions_are_never_scored_in_sample(model_path, study):
    again, own = kc_backend.evaluate(model_path, study / "labels.csv"), kc_backend.evaluate(model_path)
    assert [region.count for region in again.regions] == [region.count for region in own.regions]
    assert again.held_out == "region"


def test_new_regions_are_counted_and_set_against_the_training_density(model_path, study):
    tested, own = kc_backend.evaluate(model_path, study / "held-out.csv"), kc_backend.evaluate(model_path)
    counted = kc_backend.count(model_path, study / "held-out")
    assert [region.count for region in tested.regions] == pytest.approx([r.count for r in counted], abs=1e-3)
    density = sum(region.expert_count for region in own.regions) / (4 * 300 * 300 + 4 * 360 * 320)
    assert tested.regions[0].baseline == pytest.approx(density * 280 * 340)
