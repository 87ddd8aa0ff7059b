"""The kernel counter: the paper's regression from features to counts."""

from numbers import Real
from typing import Any, Literal, Self, overload

import numpy as np
from numpy.typing import ArrayLike

from kc_backend.errors import KCError
from kc_backend.smoother.distances import Neighbours, blocks, kernel_weights
from kc_backend.smoother.eta import LOSSES, best, eta_grid, held_out_estimates, rule_of_thumb, width_factors

_EXACT_ROWS = 1000
"""Up to this many training rows, the smoothing behind a variance is redone with each query's standardisation.

Beyond it one query hardly moves the standardisation, and the smoothing is done once. A judgement.
"""


class KernelCounter:
    """Estimate a count as the mean of the training counts, weighted by the likeness of their features.

    An estimate always lies between the smallest and the largest training count. Memory grows with the
    number of rows, not with its square.

    Parameters
    ----------
    eta : float, "rule" or None
        The kernel's width, from 0 (the nearest neighbour) to infinity (the mean). "rule" takes the paper's
        rule of thumb for each query, and None the width with the least leave-one-out error.
    loss : {"l1", "l2", "linf", "r2"}
        The leave-one-out error: mean absolute, root mean square, largest, or 1 - R².
    per_image_eta : bool
        Learn a width for each distinct row of features, shrunk toward the common one.

    Attributes
    ----------
    eta_ : float
        The width in use; for "rule", its mean over the training rows.
    eta_factors_ : (D,) array
        Each row's width divided by `eta_`.
    etas_, eta_errors_ : (E,) arrays
        A grid of widths, and the leave-one-out error at each.

    Examples
    --------
    >>> R = [[10, 31], [21, 58], [29, 92], [42, 119]]
    >>> counter = KernelCounter(eta=0.5).fit(R, [10, 20, 30, 40])
    >>> count, sd = counter.predict([[25, 75]], return_std=True)
    >>> round(float(count[0]), 1), round(float(sd[0]), 1)
    (25.0, 0.2)
    """

    def __init__(
        self, eta: float | str | None = None, *, loss: str = "l1", per_image_eta: bool = False
    ) -> None:
        self.eta = eta
        self.loss = loss
        self.per_image_eta = per_image_eta

    def fit(
        self, R: ArrayLike, N: ArrayLike, *, weights: ArrayLike | None = None, groups: ArrayLike | None = None
    ) -> Self:
        """Learn from counted regions.

        Parameters
        ----------
        R : (D, T) array
            Features, such as the numbers of objects at T thresholds.
        N : (D,) array
            Counts; none negative.
        weights : (D,) array, optional
            The confidence in each count. Only their ratios matter.
        groups : (D,) array, optional
            Rows with equal values are left out together. Give it whenever a region has several rows.
        """
        if not (self.eta in (None, "rule") or (isinstance(self.eta, Real) and float(self.eta) >= 0)):
            raise KCError(f'eta cannot be {self.eta!r}. Give a number from 0 up, "rule" or None.')
        if self.loss not in LOSSES:
            raise KCError(f"The loss cannot be {self.loss!r}. Give one of {', '.join(LOSSES)}.")
        features = _checked_features(R)
        size = len(features)
        if not size:
            raise KCError("There are no rows to learn from. Give at least two counted regions.")
        self._counts = _checked_column(N, size, "counts")
        self._weights = np.ones(size) if weights is None else _checked_column(weights, size, "weights")
        if not self._weights.any():
            raise KCError("Every weight is 0. Give some of the counts a positive weight.")
        if groups is not None and np.shape(groups) != (size,):
            raise KCError(f"The groups have shape {np.shape(groups)}. Give one for each of the {size} rows.")
        numbers = None if groups is None else np.unique(np.asarray(groups), return_inverse=True)[1]
        self._neighbours = Neighbours(features, numbers)
        self._errors: np.ndarray | None = None
        self._smoothed: np.ndarray | None = None
        self.etas_ = eta_grid(features.shape[1])

        if self.eta is None:
            self.eta_ = float(self.etas_[best(self.eta_errors_)])
        elif self.eta == "rule":
            rules = [
                rule_of_thumb(distances, features.shape[1])
                for _, distances in self._for_leave_one_out().held_out()
            ]
            self.eta_ = float(np.concatenate(rules).mean())
        else:
            self.eta_ = float(self.eta)
        self.eta_factors_ = np.ones(size)
        if self.per_image_eta:
            images = np.unique(features, axis=0, return_inverse=True)[1].ravel()
            self.eta_factors_ = width_factors(
                self._for_leave_one_out(), self._counts, self._weights, self.eta_, images
            )
        return self

    @property
    def eta_errors_(self) -> np.ndarray:
        """(E,) the leave-one-out error at each of `etas_`. It is computed on first use."""
        if self._errors is None:
            estimates = held_out_estimates(self._for_leave_one_out(), self._counts[:, None], self._weights)[
                ..., 0
            ]
            self._errors = LOSSES[self.loss](estimates, self._counts, self._weights / self._weights.sum())
        return self._errors

    @overload
    def predict(self, R: ArrayLike, return_std: Literal[False] = False) -> np.ndarray: ...

    @overload
    def predict(self, R: ArrayLike, return_std: Literal[True]) -> tuple[np.ndarray, np.ndarray]: ...

    def predict(self, R: ArrayLike, return_std: bool = False) -> Any:
        """(Q,) counts for (Q, T) features and, if `return_std`, the paper's (Q,) standard deviations.

        Each row is standardised with the training rows on its own, so no result depends on the other rows.
        The deviations come from in-sample residuals, and so understate the error when the width is small.
        """
        neighbours = self._fitted()
        features = _checked_features(R)
        if features.shape[1] != neighbours.feature_count:
            raise KCError(
                f"The rows have {features.shape[1]} features. "
                f"Give {neighbours.feature_count}, as in training."
            )
        queries = neighbours.to_points(features)
        counts, variances = np.empty(len(queries)), np.empty(len(queries))
        for rows in blocks(len(queries), neighbours.size):
            precision = neighbours.precision(queries[rows])
            distances = neighbours.distances(queries[rows], precision)
            etas = np.full((len(distances), 1), self.eta_)
            if self.eta == "rule":
                etas = rule_of_thumb(distances, neighbours.feature_count)
            kernel = kernel_weights(distances / self.eta_factors_, etas, self._weights)
            counts[rows] = kernel @ self._counts
            if return_std:
                variances[rows] = list(map(self._variance, kernel, precision, etas[:, 0]))
        counts = np.clip(counts, self._counts.min(), self._counts.max())  # Rounding can stray past them.
        return (counts, np.sqrt(variances)) if return_std else counts

    def smooth(self) -> tuple[np.ndarray, np.ndarray]:
        """The (D,) smoothed training counts, each a weighted mean over all rows, and their deviations."""
        neighbours = self._fitted()
        smoothed = self._smoothed_once()
        variances = self._average((self._counts - smoothed) ** 2, neighbours.precision(), self.eta_)
        return smoothed.copy(), np.sqrt(variances)

    def _smoothed_once(self) -> np.ndarray:
        if self._smoothed is None:
            self._smoothed = self._average(self._counts, self._neighbours.precision(), self.eta_)
        return self._smoothed

    def _variance(self, kernel: np.ndarray, precision: np.ndarray, eta: float) -> float:
        """The paper's variance for one query, from its (D,) `kernel` weights and (T,) `precision`."""
        exact = len(kernel) <= _EXACT_ROWS
        smoothed = self._average(self._counts, precision[None], eta) if exact else self._smoothed_once()
        return float(kernel @ (self._counts - smoothed) ** 2)

    def _average(self, values: np.ndarray, precision: np.ndarray, eta: float) -> np.ndarray:
        """The kernel-weighted mean of (D,) `values` at each training row."""
        result = np.empty(len(values))
        for rows in blocks(len(values), len(values)):
            distances = self._neighbours.distances(self._neighbours.points[rows], precision)
            distances /= self.eta_factors_
            result[rows] = kernel_weights(distances, eta, self._weights) @ values
        return result

    def _fitted(self) -> Neighbours:
        if not hasattr(self, "eta_factors_"):
            raise KCError("This KernelCounter has not learned anything yet. Call fit first.")
        return self._neighbours

    def _for_leave_one_out(self) -> Neighbours:
        """The training rows, after checking that leaving out any one group leaves some weight."""
        if np.ptp(self._neighbours.groups[self._weights > 0]) == 0:
            raise KCError(
                "Leave-one-out needs at least two regions or groups with some weight. "
                "Add more, or give eta as a number."
            )
        return self._neighbours


def _numbers(values: ArrayLike, name: str) -> np.ndarray:
    try:
        array = np.array(values, dtype=float)
    except (TypeError, ValueError):
        raise KCError(
            f"The {name} are not an array of numbers. Give numbers, in rows of one length."
        ) from None
    if not np.isfinite(array).all():
        raise KCError(f"The {name} hold NaN or infinity. Give finite numbers.")
    return array


def _checked_features(values: ArrayLike) -> np.ndarray:
    array = _numbers(values, "features")
    if array.ndim != 2 or not array.shape[1]:
        raise KCError(
            f"The features have shape {array.shape}. Give a 2-D array with one row for each region."
        )
    return array


def _checked_column(values: ArrayLike, size: int, name: str) -> np.ndarray:
    array = _numbers(values, name)
    if array.shape != (size,):
        raise KCError(
            f"The {name} have shape {array.shape}. Give one for each of the {size} rows of features."
        )
    if (array < 0).any():
        raise KCError(f"The {name} hold {array.min():g}. Give none below 0.")
    return array
