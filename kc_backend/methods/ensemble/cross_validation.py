"""Counting each training region with a predictor that has not seen it."""

from collections.abc import Sequence

import numpy as np

from kc_backend.methods.ensemble.feature_set import FeatureSet
from kc_backend.methods.ensemble.predictor import fit_predictor
from kc_backend.methods.settings import Settings
from kc_backend.progress import Progress
from kc_backend.validation.folds import RegionGrouping
from kc_backend.validation.intervals import Prediction


class CrossValidation:
    """The folds of one training run, for regions with this `grouping`.

    Attributes
    ----------
    fold, by_group
        (D,) the number of each region's fold, and whether whole groups are held out.
    train_masks
        For each fold, (D,) which regions are outside it.
    """

    def __init__(self, grouping: RegionGrouping, settings: Settings, progress: Progress) -> None:
        self.grouping, self.settings, self.progress = grouping, settings, progress
        self.fold, self.by_group = grouping.folds()
        self.train_masks = [self.fold != held for held in range(self.fold.max() + 1)]

    def independent_units(self, train: np.ndarray) -> int:
        """How many independent errors the regions of `train` have. A group, or an overlap, errs as one."""
        return len(np.unique((self.fold if self.by_group else self.grouping.overlap)[train]))

    def predict(
        self,
        training: FeatureSet,
        dot_counts: Sequence[np.ndarray | None] = (),
        dot_shares: Sequence[float] = (),
    ) -> Prediction:
        """Predict each of the D regions from the other folds.

        `dot_counts` and `dot_shares`, if given, have an entry for each fold to pass to `fit_predictor`.
        """
        held_out = Prediction(*(np.empty(len(self.fold)) for _ in Prediction._fields))
        for fold, train in enumerate(self.train_masks):
            self.progress("Validating", fold, len(self.train_masks))
            counts, share = (dot_counts[fold], dot_shares[fold]) if dot_counts else (None, 0)
            predictor = fit_predictor(training, train, self.settings, counts, share).predictor
            test = ~train
            predicted = predictor.predict(
                training.originals[test], training.areas[test], None if counts is None else counts[test]
            )
            for of_all, of_fold in zip(held_out, predicted, strict=True):
                of_all[test] = of_fold
        return held_out
