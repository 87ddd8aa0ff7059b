import numpy as np

from kc_backend.methods.ensemble.scorer import CandidateScorer


def clumps(seed):
    rng = np.random.default_rng(seed)
    cells = rng.integers(0, 4, 1500).astype(float)
    return np.c_[cells + rng.normal(0, 0.15, 1500), rng.normal(size=(1500, 3)), np.ones(1500)], cells


def test_it_tells_nothing_from_one_cell_from_a_clump():
    descriptions, cells = clumps(0)
    untrained = CandidateScorer.untrained(descriptions, seed=0)
    scorer = untrained.fitted(untrained.expand(descriptions), cells, np.ones(1500))
    descriptions, cells = clumps(1)
    assert np.abs(scorer.cells(scorer.expand(descriptions)) - cells).mean() < 0.15


def test_a_refit_forgets_the_labels_that_it_started_from():
    descriptions, cells = clumps(0)
    untrained = CandidateScorer.untrained(descriptions, seed=0)
    inputs, ones = untrained.expand(descriptions), np.ones(1500)
    fresh = untrained.fitted(inputs, cells, ones)
    refitted = untrained.fitted(inputs, 3 - cells, ones).fitted(inputs, cells, ones)
    np.testing.assert_allclose(refitted.cells(inputs), fresh.cells(inputs), atol=0.01)
