"""The paper method's regression from numbers of objects to counts: the kernel smoother, or the user's own."""

import inspect
from copy import deepcopy
from typing import Any, NamedTuple, Protocol

import numpy as np

from kc_backend.errors import KCError
from kc_backend.methods.label_rows import LabelRows
from kc_backend.methods.settings import Settings
from kc_backend.smoother.kernel_counter import KernelCounter
from kc_backend.validation.folds import RegionGrouping
from kc_backend.validation.intervals import CountInterval

INTERVAL_SDS = 2
"""Standard deviations on either side of a 95% interval. The paper's."""


class Regressor(Protocol):
    """What may stand in for the kernel smoother."""

    def fit(self, R: np.ndarray, N: np.ndarray, /) -> Any:
        """Learn (D,) counts from (D, T) features. Confidences go to `sample_weight`, if it has one."""
        ...

    def predict(self, R: np.ndarray, /) -> Any:
        """(Q,) counts for (Q, T) features."""
        ...


class _CountsAndSds(NamedTuple):
    """(Q,) counts and their standard deviations."""

    counts: np.ndarray
    sds: np.ndarray


class _TrainingSet(NamedTuple):
    """(n, T) features with their (n,) targets and weights: a row for each label of each copy of a region."""

    features: np.ndarray
    targets: np.ndarray
    weights: np.ndarray


class Smoothers:
    """Kernel counters of one width: one for the count and, if the labels have them, one for each bound.

    Parameters
    ----------
    features : (copies, D, T) array
        Of each region, then of any lighter and darker copies, which take its labels.
    eta, eta_factors
        `KernelCounter.eta_` and `eta_factors_`, as `tune` found them. If `settings` ask for the rule of
        thumb, that gives each query its own width in place of `eta`.
    """

    def __init__(
        self, features: np.ndarray, rows: LabelRows, settings: Settings, eta: float, eta_factors: np.ndarray
    ) -> None:
        self._counters = []
        for targets in _targets(rows):
            training = _training_set(features, rows, targets)
            counter = KernelCounter("rule" if settings.eta == "rule" else eta)
            counter.fit(training.features, training.targets, weights=training.weights)
            if eta_factors.shape != training.targets.shape or not (eta_factors > 0).all():
                raise ValueError("the widths do not fit the labels")
            counter.eta_factors_ = eta_factors
            self._counters.append(counter)
        self._first_rows = np.unique(rows.region, return_index=True)[1]

    def estimate(self, features: np.ndarray) -> CountInterval:
        """The counts and their intervals for (Q, T) features."""
        return _interval([_CountsAndSds(*one.predict(features, return_std=True)) for one in self._counters])

    def smooth(self) -> _CountsAndSds:
        """Each training region's smoothed count."""
        counts, sds = self._counters[0].smooth()
        return _CountsAndSds(counts[self._first_rows], sds[self._first_rows])


def tune(
    features: np.ndarray, rows: LabelRows, grouping: RegionGrouping, settings: Settings
) -> KernelCounter:
    """A `KernelCounter` with its width chosen, for (copies, D, T) `features`.

    All the rows and copies of a region are left out together, with those that `grouping` ties to it.
    """
    present, region = np.unique(rows.region, return_inverse=True)
    units = grouping.among(present).tuning_units()
    training = _training_set(features, rows, rows.count)
    counter = KernelCounter(settings.eta, loss=settings.loss, per_image_eta=settings.per_image_eta)
    together = np.tile(units[region], len(features))
    return counter.fit(training.features, training.targets, weights=training.weights, groups=together)


class UserRegression:
    """Copies of the user's regressor in place of `Smoothers`. It has no variance, so `sd` is fixed."""

    def __init__(self, features: np.ndarray, rows: LabelRows, regressor: Regressor, sd: float = 0.0) -> None:
        self._regressors, self._sd, self._features = [], sd, features[0]
        for targets in _targets(rows):
            training = _training_set(features, rows, targets)
            options = {"sample_weight": training.weights} if takes_weights(regressor) else {}
            copy: Any = deepcopy(regressor)
            copy.fit(training.features, training.targets, **options)
            self._regressors.append(copy)

    def estimate(self, features: np.ndarray) -> CountInterval:
        """As `Smoothers.estimate`. A negative prediction counts as 0."""
        predictions = [np.ravel(regressor.predict(features)).astype(float) for regressor in self._regressors]
        if not all(len(p) == len(features) and np.isfinite(p).all() for p in predictions):
            raise KCError(
                "The regressor did not predict one finite count for each region. Check its predict."
            )
        return _interval([_CountsAndSds(np.maximum(p, 0), np.full(len(p), self._sd)) for p in predictions])

    def smooth(self) -> _CountsAndSds:
        """As `Smoothers.smooth`."""
        interval = self.estimate(self._features)
        return _CountsAndSds(interval.count, interval.sd)


def takes_weights(regressor: Regressor) -> bool:
    """Whether `regressor.fit` has a `sample_weight`."""
    return "sample_weight" in inspect.signature(regressor.fit).parameters


def _targets(rows: LabelRows) -> tuple[np.ndarray, ...]:
    """What to fit a regression to: the counts first, and then any bounds."""
    return (rows.count, rows.low, rows.high) if rows.bounded else (rows.count,)


def _training_set(features: np.ndarray, rows: LabelRows, targets: np.ndarray) -> _TrainingSet:
    copies = len(features)
    return _TrainingSet(
        np.concatenate(features[:, rows.region]), np.tile(targets, copies), np.tile(rows.weight, copies)
    )


def _interval(predictions: list[_CountsAndSds]) -> CountInterval:
    """The first prediction, with an interval that covers the intervals of them all."""
    low = np.min([p.counts - INTERVAL_SDS * p.sds for p in predictions], axis=0)
    high = np.max([p.counts + INTERVAL_SDS * p.sds for p in predictions], axis=0)
    return CountInterval(predictions[0].counts, predictions[0].sds, np.maximum(low, 0), high)
