"""The paper method's regression over labels and augmented copies: the kernel smoother, or a stand-in."""

import inspect
from collections.abc import Sequence
from copy import deepcopy
from typing import Any, Protocol

import numpy as np

from kc_backend.errors import KCError
from kc_backend.methods.label_rows import LabelRows
from kc_backend.methods.settings import Settings
from kc_backend.smoother.kernel_counter import KernelCounter
from kc_backend.validation.folds import held_out_units

DEVIATIONS = 2
"""The paper takes so many standard deviations on either side for 95%."""


class Regressor(Protocol):
    """What may stand in for the kernel smoother."""

    def fit(self, R: np.ndarray, N: np.ndarray, /) -> Any:
        """Learn (D,) counts from (D, T) features. Confidences go to `sample_weight`, if it has one."""
        ...

    def predict(self, R: np.ndarray, /) -> Any:
        """(Q,) counts for (Q, T) features."""
        ...


class Smoothers:
    """Kernel counters of one width for the count and, if the labels have them, for the two bounds.

    Parameters
    ----------
    features : (copies, D, T) array
        Of each region, then of any lighter and darker copies, which take its labels.
    eta, factors
        The width and, if it is one for each image, `KernelCounter.eta_factors_`.
    """

    def __init__(self, features: np.ndarray, rows: LabelRows, eta: float | str, factors: np.ndarray) -> None:
        self._counters = []
        for outputs in _outputs(rows):
            table, counts, weights = _expanded(features, rows, outputs)
            counter = KernelCounter(eta).fit(table, counts, weights=weights)
            if factors.shape != counts.shape or not (factors > 0).all():
                raise ValueError("the widths do not fit the labels")
            counter.eta_factors_ = factors
            self._counters.append(counter)
        self._first_rows = np.unique(rows.region, return_index=True)[1]

    def estimate(self, features: np.ndarray) -> np.ndarray:
        """(4, Q) count, standard deviation, low and high for (Q, T) features."""
        return _interval([counter.predict(features, return_std=True) for counter in self._counters])

    def smooth(self) -> tuple[np.ndarray, np.ndarray]:
        """Each region's smoothed count and its standard deviation."""
        counts, deviations = self._counters[0].smooth()
        return counts[self._first_rows], deviations[self._first_rows]


def tune(features: np.ndarray, rows: LabelRows, groups: Sequence[str], settings: Settings) -> KernelCounter:
    """Fit the width, leaving out all the rows and copies of a region, or of a group, together."""
    present, region = np.unique(rows.region, return_inverse=True)
    together = held_out_units([groups[index] for index in present])[0][region]
    table, counts, weights = _expanded(features, rows, rows.count)
    counter = KernelCounter(settings.eta, loss=settings.loss, per_image_eta=settings.per_image_eta)
    return counter.fit(table, counts, weights=weights, groups=np.tile(together, len(features)))


class UserRegression:
    """Copies of the user's regressor in place of `Smoothers`. It has no variance, so `sd` is fixed."""

    def __init__(self, features: np.ndarray, rows: LabelRows, regressor: Regressor, sd: float = 0.0) -> None:
        self._regressors, self._sd, self._features = [], sd, features[0]
        for outputs in _outputs(rows):
            table, counts, weights = _expanded(features, rows, outputs)
            copy: Any = deepcopy(regressor)
            copy.fit(table, counts, **({"sample_weight": weights} if takes_weights(regressor) else {}))
            self._regressors.append(copy)

    def estimate(self, features: np.ndarray) -> np.ndarray:
        """As `Smoothers.estimate`. A negative prediction counts as 0."""
        predictions = [np.ravel(regressor.predict(features)).astype(float) for regressor in self._regressors]
        if not all(len(p) == len(features) and np.isfinite(p).all() for p in predictions):
            raise KCError(
                "The regressor did not predict one finite count for each region. Check its predict."
            )
        return _interval([(np.maximum(p, 0), np.full(len(p), self._sd)) for p in predictions])

    def smooth(self) -> tuple[np.ndarray, np.ndarray]:
        """As `Smoothers.smooth`."""
        counts, deviations, _, _ = self.estimate(self._features)
        return counts, deviations


def takes_weights(regressor: Regressor) -> bool:
    """Whether `regressor.fit` has a `sample_weight`."""
    return "sample_weight" in inspect.signature(regressor.fit).parameters


def _outputs(rows: LabelRows) -> tuple[np.ndarray, ...]:
    return (rows.count, rows.low, rows.high) if rows.bounded else (rows.count,)


def _expanded(features: np.ndarray, rows: LabelRows, outputs: np.ndarray) -> tuple[np.ndarray, ...]:
    """Features, outputs and weights, with a row for each label of each copy."""
    copies = len(features)
    return np.concatenate(features[:, rows.region]), np.tile(outputs, copies), np.tile(rows.weight, copies)


def _interval(predictions: list[tuple[np.ndarray, np.ndarray]]) -> np.ndarray:
    """The first prediction, with an interval that reaches over the intervals of all."""
    counts, deviations = np.transpose(predictions, (1, 0, 2))
    low, high = (counts - DEVIATIONS * deviations).min(axis=0), (counts + DEVIATIONS * deviations).max(axis=0)
    return np.array([counts[0], deviations[0], np.maximum(low, 0), high])
