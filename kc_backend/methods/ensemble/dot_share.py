"""How much of the base estimate should come from the candidate scorer, judged by held-out errors."""

from typing import NamedTuple

import numpy as np

from kc_backend.methods.ensemble.cross_validation import CrossValidation
from kc_backend.methods.ensemble.dots import DotTrainingSet
from kc_backend.methods.ensemble.measurements import Measurements
from kc_backend.validation.intervals import Prediction

_SHARES = np.linspace(0, 1, 5)
"""The shares that are tried, from none to all. The result is their mean, weighted by likelihood."""


class DotShare(NamedTuple):
    """The scorer's `share`, from 0 to 1, and the `held_out` predictions when each fold finds its own."""

    share: float
    held_out: Prediction


def choose_dot_share(
    dots: DotTrainingSet, measurements: Measurements, edge_factor: np.ndarray, folds: CrossValidation
) -> DotShare:
    """Try blends of the held-out counts by the scorer and by the features. `edge_factor` is (D,)."""
    training, by_features = measurements.feature_set, measurements.held_out.count
    dot_counts, by_scorer = [], by_features.copy()
    for fold, train in enumerate(folds.train_masks):
        folds.progress("Validating the dots", fold, len(folds.train_masks))
        counts = dots.counts(train, edge_factor)
        dot_counts.append(counts)
        if counts is not None and counts[train].any():
            by_scorer[~train] = counts[~train] * training.counts[train].sum() / counts[train].sum()
    errors = np.array([training.errors(share * by_scorer + (1 - share) * by_features) for share in _SHARES])

    def mean_share(train: np.ndarray) -> float:
        total_error = errors[:, train].sum(axis=1) + 1e-9
        likelihood = (total_error / total_error.min()) ** -(folds.independent_units(train) / 2)
        return float(likelihood @ _SHARES / likelihood.sum())

    held_out = folds.predict(training, dot_counts, [mean_share(train) for train in folds.train_masks])
    return DotShare(mean_share(training.all_regions), held_out)
