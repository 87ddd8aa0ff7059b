"""A total and its interval from a sample of boxes: the generalised regression estimator.

The expert's counts are regressed on the model's count and the area. The estimate is the sum of the fitted
values over all the boxes, plus the residuals weighted by their inverse probabilities. A wrong model makes the
residuals larger, and so the interval wider, but does not bias the estimate.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri, stdtrit

from kc_backend.validation.audit.sampling import sizes

FEWEST_BOXES = 3
"""Fewer say next to nothing about their own spread."""

_FEWEST_FOR_TWO = 10
"""With fewer boxes, the model's count is taken as it is, and only its error is fitted, to the boxes' sizes.
Fitting the counts to those would take the whole group for glass if the few boxes were. A judgement."""

_MOST_LEVERAGE = 0.8
"""The same is done if one box has so much pull on its own fitted value. A judgement."""

_COLLINEAR = 1e-8
"""Relative. A direction of the predictors with less weight than this is dropped."""


class Interval(NamedTuple):
    """An estimate, and the ends of its confidence interval."""

    value: float
    low: float
    high: float

    def times(self, factor: float) -> "Interval":
        """The same in another unit."""
        return Interval(self.value * factor, self.low * factor, self.high * factor)


class AuditedTotal(NamedTuple):
    """An estimated total.

    Attributes
    ----------
    value, error, skewness, freedom
        The estimate, its standard error and skewness, and the degrees of freedom of the error.
    boxes, seen
        The boxes that it rests on, and the cells in them, which the total cannot be below.
    sampled
        The share of its variance that was saved by drawing each box at most once.
    least_error
        The standard error that would stay if every box were counted: that of outlines and of withheld boxes.
    """

    value: float
    error: float
    skewness: float
    freedom: int
    boxes: int
    seen: float
    sampled: float
    least_error: float

    def interval(self, level: float = 0.95) -> Interval:
        """Student's interval, lengthened on the skewed side by the first Cornish-Fisher term.

        The other side is not shortened: a sample's own skewness is too noisy for that.
        """
        t, z = float(stdtrit(self.freedom, (1 + level) / 2)), float(ndtri((1 + level) / 2))
        shift = self.skewness * (2 * z**2 + 1) / 6
        low, high = (
            self.value - (t - min(shift, 0)) * self.error,
            self.value + (t + max(shift, 0)) * self.error,
        )
        return Interval(self.value, max(low, self.seen), high)

    @property
    def precision(self) -> float:
        """Half the width of the 95% interval, as a share of the value, which must be above 0."""
        value, low, high = self.interval()
        return (high - low) / 2 / value

    def boxes_for(self, precision: float, room: int) -> int | None:
        """About how many boxes in all give this `precision`. None if all that there is `room` for would not.

        The variance goes as 1/n - 1/N for n boxes of N, so in a small group a few more can remove most of it.
        """
        if self.precision <= precision:
            return self.boxes
        if room <= self.boxes or ndtri(0.975) * self.least_error > precision * self.value:
            return None
        narrowing = (precision / self.precision) ** 2
        return min(math.ceil(self.boxes / (narrowing * (1 - self.sampled) + self.sampled)), room)


class _Fit(NamedTuple):
    """Each box's calibrated weight, residual and leverage, and the number of coefficients."""

    weights: np.ndarray
    residuals: np.ndarray
    leverage: np.ndarray
    rank: int


def estimate_total(
    counts: np.ndarray,
    predictors: np.ndarray,
    totals: np.ndarray,
    probability: np.ndarray,
    withheld: float = 0.0,
    doubt: np.ndarray | float = 0.0,
) -> AuditedTotal:
    """The total over all boxes, from the expert's (n,) `counts` of at least `FEWEST_BOXES`.

    Parameters
    ----------
    predictors, totals
        (n, 2) as in `Frame`, and (2,) their sums over all the boxes, drawn or not.
    probability
        (n,) with which each box came to be counted.
    withheld
        The share of all the boxes that could not be drawn. They are taken to be like the others.
    doubt
        (n,) the variance of each count, where only a part of the box lies in its region.
    """
    size = sizes(predictors, totals)
    differences = counts - predictors[:, 0]
    # A few boxes may all miss where the model fails, so the counts' own spread is the least that is claimed.
    fit = max(
        (_fit(values, size[:, None], size, probability) for values in (differences, counts)),
        key=lambda one: float(np.sum((one.weights * one.residuals) ** 2)),
    )
    value = totals[0] + fit.weights @ differences
    if len(counts) >= _FEWEST_FOR_TWO and totals.all():
        both = _fit(counts, predictors / totals, size, probability)
        if both.rank == 2 and both.leverage.max() < _MOST_LEVERAGE:
            fit, value = both, both.weights @ counts
    unsampled = 1 - probability * (1 - withheld)
    # Each residual is as it would be had its box been left out of the fit, as in the jackknife.
    errors = fit.weights * fit.residuals / (1 - np.minimum(fit.leverage, _MOST_LEVERAGE))
    # One more box, off by one cell: a sample in which the model happens to be exact does not prove it so.
    spread = errors**2 + fit.weights**2 / len(counts)
    of_outlines = np.sum(doubt / probability)
    variance = float(spread @ unsampled + of_outlines)
    seen = float(counts.sum())
    return AuditedTotal(
        value=max(float(value), seen),
        error=math.sqrt(variance),
        skewness=float(errors**3 @ unsampled**1.5) / variance**1.5 if variance else 0.0,
        freedom=len(counts) - fit.rank,
        boxes=len(counts),
        seen=seen,
        sampled=1 - float(spread @ unsampled / spread.sum()),
        least_error=math.sqrt(withheld * spread @ probability + of_outlines),
    )


def ratio(first: Interval, second: Interval) -> Interval:
    """The ratio of two independent positive estimates. On a log scale, their errors add in quadrature."""
    with np.errstate(divide="ignore"):
        (down, up), (other_down, other_up) = (
            np.abs(np.log(np.divide([one.low, one.high], one.value))) for one in (first, second)
        )
    value = first.value / second.value
    return Interval(
        value, value / math.exp(math.hypot(down, other_up)), value * math.exp(math.hypot(up, other_down))
    )


def _fit(counts: np.ndarray, shares: np.ndarray, size: np.ndarray, probability: np.ndarray) -> _Fit:
    """Regress on (n, k) `shares`, each of which adds up to 1 over all boxes. Variance goes as `size`."""
    weighted = shares / (size * probability)[:, None]
    moments = shares.T @ weighted
    inverse = np.linalg.pinv(moments, _COLLINEAR, hermitian=True)
    shortfall = 1 - shares.T @ (1 / probability)
    return _Fit(
        weights=1 / probability + weighted @ inverse @ shortfall,
        residuals=counts - shares @ inverse @ (weighted.T @ counts),
        leverage=np.sum(shares @ inverse * weighted, axis=1),
        rank=round(float(np.trace(inverse @ moments))),
    )
