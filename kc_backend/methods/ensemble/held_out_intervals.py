"""Sizing the ensemble's intervals: for new regions, and for each fold as if it were new."""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from kc_backend.methods.ensemble.cross_validation import CrossValidation
from kc_backend.methods.ensemble.feature_set import FeatureSet
from kc_backend.methods.ensemble.predictor import fit_predictor
from kc_backend.validation.intervals import CountInterval, ErrorModel, Prediction
from kc_backend.validation.nested import estimates_without


def fit_errors(training: FeatureSet, held_out: Prediction, regions: np.ndarray) -> ErrorModel:
    """Fit the intervals to the `held_out` errors of those of the (D,) `regions` that have tissue, if any."""
    with_tissue = regions & (training.areas > 0)
    columns = np.array([held_out.count, held_out.guess_sd, training.counts, training.confidence])
    return ErrorModel.fit(*columns[:, with_tissue if with_tissue.any() else regions])


@dataclass(frozen=True, eq=False)
class NestedCounts:
    """Cross-validation within a part of the regions, given the `held_out` predictions from all of them.

    `dot_counts` is `DotTrainingSet.counts` for a (D,) mask of regions to learn from; None without dots.
    """

    training: FeatureSet
    held_out: Prediction
    folds: CrossValidation
    dot_counts: Callable[[np.ndarray], np.ndarray | None] | None
    dot_share: float
    _predictions: dict[bytes, np.ndarray] = field(default_factory=dict)

    def _predict(self, train: np.ndarray) -> np.ndarray:
        key, training = train.tobytes(), self.training
        if key not in self._predictions:  # Each pair of folds is left out twice, once for each of the two.
            counts = self.dot_counts(train) if self.dot_counts else None
            predictor = fit_predictor(training, train, self.folds.settings, counts, self.dot_share).predictor
            self._predictions[key] = np.array(predictor.predict(training.originals, training.areas, counts))
        return self._predictions[key]

    def among(self, known: np.ndarray) -> Prediction:
        """(D,) held-out counts of the (D,) mask of `known` regions, as `estimates_without` the rest."""
        held_out = np.array(self.held_out)
        return Prediction(*estimates_without(known, self.folds.grouping, held_out, self._predict))

    def intervals(self) -> CountInterval:
        """(D,) the interval of each `held_out` prediction, sized by the errors of the other folds alone."""
        folds = self.folds
        intervals = np.empty((len(CountInterval._fields), len(folds.fold)))
        for done, train in enumerate(folds.train_masks):
            folds.progress("Testing the intervals", done, len(folds.train_masks))
            errors = fit_errors(self.training, self.among(train), train)
            intervals[:, ~train] = np.array(errors.interval(self.held_out))[:, ~train]
        return CountInterval(*(intervals * (self.training.areas > 0)))
