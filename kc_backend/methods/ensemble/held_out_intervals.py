"""Sizing the ensemble's intervals: for new regions, and for each fold as if it were new."""

from collections.abc import Callable

import numpy as np

from kc_backend.methods.ensemble.cross_validation import CrossValidation
from kc_backend.methods.ensemble.feature_set import FeatureSet
from kc_backend.methods.ensemble.predictor import fit_predictor
from kc_backend.validation.intervals import ErrorModel, Interval, Prediction
from kc_backend.validation.nested import estimates_without


def fit_errors(training: FeatureSet, held_out: Prediction, regions: np.ndarray) -> ErrorModel:
    """Fit the intervals to the `held_out` errors of those of the (D,) `regions` that have tissue, if any."""
    with_tissue = regions & (training.areas > 0)
    columns = np.array([held_out.count, held_out.guess_sd, training.counts, training.confidence])
    return ErrorModel.fit(*columns[:, with_tissue if with_tissue.any() else regions])


def held_out_intervals(
    training: FeatureSet,
    held_out: Prediction,
    folds: CrossValidation,
    dot_counts: Callable[[np.ndarray], np.ndarray | None] | None,
    dot_share: float,
) -> Interval:
    """(D,) the interval of each `held_out` prediction, sized by the errors of the other folds alone.

    `dot_counts` is `DotTrainingSet.counts` for a (D,) mask of regions to learn from; None without dots.
    """
    predictions: dict[bytes, np.ndarray] = {}

    def predict(train: np.ndarray) -> np.ndarray:
        key = train.tobytes()  # Each pair of folds is left out twice, once for each of the two.
        if key not in predictions:
            counts = dot_counts(train) if dot_counts else None
            predictor = fit_predictor(training, train, folds.settings, counts, dot_share).predictor
            predictions[key] = np.array(predictor.predict(training.originals, training.areas, counts))
        return predictions[key]

    intervals = np.empty((len(Interval._fields), len(folds.fold)))
    for done, train in enumerate(folds.train_masks):
        folds.progress("Testing the intervals", done, len(folds.train_masks))
        others = Prediction(*estimates_without(train, folds.grouping, np.array(held_out), predict))
        intervals[:, ~train] = np.array(fit_errors(training, others, train).interval(held_out))[:, ~train]
    return Interval(*(intervals * (training.areas > 0)))
