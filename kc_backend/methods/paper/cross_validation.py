"""Counting each of the D training regions with a regression that has not seen it."""

from contextlib import suppress
from functools import partial

import numpy as np

from kc_backend.methods.label_rows import LabelRows
from kc_backend.methods.paper.measurements import ObjectCounts
from kc_backend.methods.paper.regression import INTERVAL_SDS, Regressor, Smoothers, UserRegression, tune
from kc_backend.methods.settings import Settings
from kc_backend.progress import Progress
from kc_backend.validation.folds import RegionGrouping
from kc_backend.validation.intervals import CountInterval
from kc_backend.validation.nested import estimates_without


def cross_validate(
    measured: ObjectCounts,
    fold: np.ndarray,
    rows: LabelRows,
    grouping: RegionGrouping,
    settings: Settings,
    regressor: Regressor | None,
    progress: Progress,
) -> CountInterval:
    """(D,) each region's estimate by a regression fitted without its `fold`; 0 where it has no tissue."""
    held_out = CountInterval(*(np.empty(len(fold)) for _ in CountInterval._fields))
    regression: Smoothers | UserRegression
    for held, features in enumerate(measured.fold_features):
        progress("Validating", held, len(measured.fold_features))
        others = rows.of(fold != held)
        if regressor is None:
            tuned = tune(features, others, grouping, settings)
            regression = Smoothers(features, others, settings, tuned.eta_, tuned.eta_factors_)
        else:
            regression = UserRegression(features, others, regressor)
        for values, estimated in zip(held_out, regression.estimate(features[0, fold == held]), strict=True):
            values[fold == held] = estimated
    for values in held_out:
        values[measured.areas == 0] = 0
    return held_out


def fold_sds(
    measured: ObjectCounts,
    held_out: np.ndarray,
    counts: np.ndarray,
    rows: LabelRows,
    grouping: RegionGrouping,
    regressor: Regressor,
) -> np.ndarray:
    """(D,) standard deviations for the user's `regressor`, each from the errors of the other folds alone."""

    def predict(features: np.ndarray, train: np.ndarray) -> np.ndarray:
        regression = UserRegression(features, rows.of(train), regressor)
        return regression.estimate(features[0]).count * (measured.areas > 0)

    fold, sds = grouping.folds().number, np.empty(len(counts))
    for held, features in enumerate(measured.fold_features):
        train, estimates = fold != held, held_out
        with suppress(ValueError):  # A regressor may refuse the fewer regions of a second cross-validation.
            estimates = estimates_without(train, grouping, held_out, partial(predict, features))
        sds[~train] = root_mean_square((estimates - counts)[train])
    return sds


def root_mean_square(errors: np.ndarray) -> float:
    """The standard deviation that these `errors` imply."""
    return float(np.sqrt(np.mean(errors**2)))


def widened(estimates: CountInterval, sd: np.ndarray) -> CountInterval:
    """`estimates` that were made with no standard deviations, given these."""
    reach = INTERVAL_SDS * sd
    return CountInterval(
        estimates.count, estimates.sd + sd, np.maximum(estimates.low - reach, 0), estimates.high + reach
    )
