import numpy as np
import pytest

from kc_backend.methods.paper.search import draw_candidates, search


def searched(true, false, count=2, payoff="snr", kept=0.1):
    candidates = np.arange(len(true))[:, None].repeat(3, axis=1)
    return search(candidates, np.array(true), np.array(false), np.full(len(true), kept), 100, count, payoff)


def test_each_number_of_true_positives_keeps_its_fewest_false():
    found = searched(true=[5, 0, 5, 9, 2, 9], false=[7, 0, 3, 20, 0, 30])
    assert found.true.tolist() == [2, 5, 9]
    assert found.false.tolist() == [0, 3, 20]
    assert found.thresholds[:, 0].tolist() == [4, 2, 3]
    assert found.snr == pytest.approx([2, 5 / 3, 0.45])


def test_snr_spreads_over_the_range_above_one():
    found = searched(true=[10, 20, 30, 40, 50, 60, 70, 80], false=[30, 4, 5, 6, 30, 40, 50, 400], count=3)
    assert found.true[found.chosen].tolist() == [30, 50, 70]


@pytest.mark.parametrize(("payoff", "true"), [("snr", 10), ("difference", 10), ("f1", 90)])
def test_otherwise_the_best_paying_is_chosen(payoff, true):
    found = searched(true=[10, 90, 99], false=[11, 120, 900], count=1, payoff=payoff)
    assert found.true[found.chosen].tolist() == [true]


def test_a_threshold_that_floods_the_tissue_is_passed_over():
    assert searched(true=[12, 8], false=[0, 4], kept=[0.95, 0.1]).true.tolist() == [8]


def test_candidates_are_seeded_and_span_each_channel():
    intensities = np.array([[0.25, 0, 0.5], [0.75, 0, 1]])
    candidates = draw_candidates(intensities, 2000, seed=3)
    assert candidates.min(axis=0) == pytest.approx(intensities[0], abs=0.01)
    assert candidates.max(axis=0) == pytest.approx(intensities[1], abs=0.01)
    assert np.array_equal(candidates, draw_candidates(intensities, 2000, seed=3))
    assert not np.array_equal(candidates, draw_candidates(intensities, 2000, seed=4))


def test_candidates_for_grey_images_are_grey():
    assert not np.ptp(draw_candidates(np.array([[0.1] * 3, [0.9] * 3]), 50, seed=0), axis=1).any()
