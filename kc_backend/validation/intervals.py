"""95% intervals for counts, sized by the errors on held-out regions."""

from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

_DISAGREEMENT_SHARE = 1 / 3
"""The share of a typical region's variance that follows the disagreement among its features. It and the
floor in `ErrorModel.fit` were chosen by trial on the sets of docs/accuracy.md, which gives the coverage."""

_SYSTEMATIC_SHARES = np.linspace(0.05, 0.95, 10)
"""The shares of the remaining variance that may be systematic: the middles of ten equal steps."""

_ROUNDING_ERROR = 0.25
"""In cells: the mean distance to the nearest whole number, by which even a faultless fit misses a count."""

_SD_PER_MEAN_ERROR = np.sqrt(np.pi / 2)
"""A normal distribution's standard deviation over its mean absolute deviation."""


class Prediction(NamedTuple):
    """Estimated counts before their errors are allowed for. Each is (Q,) cells.

    Attributes
    ----------
    low, high
        Estimates of the bounds that the experts would give. They equal `count` if the labels had none.
    guess_sd
        The standard deviation among the features' own guesses at `count`.
    """

    count: np.ndarray  # type: ignore[assignment]  # Hides tuple.count.
    low: np.ndarray
    high: np.ndarray
    guess_sd: np.ndarray


class CountInterval(NamedTuple):
    """Estimated counts, their standard deviations and the ends of their 95% intervals. Each is (Q,) cells."""

    count: np.ndarray  # type: ignore[assignment]  # Hides tuple.count.
    sd: np.ndarray
    low: np.ndarray
    high: np.ndarray


@dataclass(frozen=True)
class ErrorModel:
    """The variance of an estimated count n, in three parts::

        random * (n + floor) + systematic * n**2 + disagreement * guess_sd**2

    Attributes
    ----------
    random
        For single cells that are missed or added. These errors cancel as a region grows.
    floor
        In cells. It gives a region that seems empty some variance too.
    systematic
        For errors that do not cancel, such as those of a darker slide. It keeps the interval of a whole
        section from becoming a vanishing share of its count.
    disagreement
        For unusual regions. The features disagree about them, which `Prediction.guess_sd` measures.
    factor
        Standard deviations on each side of a 95% interval, from Student's t.
    """

    random: float
    floor: float
    systematic: float
    disagreement: float
    factor: float

    @classmethod
    def fit(
        cls, estimates: np.ndarray, guess_sd: np.ndarray, counts: np.ndarray, confidence: np.ndarray
    ) -> Self:
        """Fit the variance to the errors of held-out `estimates` of the experts' `counts`. Arrays are (D,).

        A dozen regions of one size cannot tell random from systematic error. So the variance is averaged
        over all ways of splitting it, each weighted by its likelihood and by a prior that expects a third
        to be systematic. Its size comes from absolute errors, so that one wrong label does not dominate it.
        """
        from scipy.special import stdtrit

        weights = confidence / confidence.sum()
        effective_regions = 1 / (weights @ weights)
        typical = max(float(weights @ estimates), 1.0)
        floor = 1 + typical / 10
        typical_guess_variance = max(weights @ guess_sd**2, (typical / 100) ** 2)
        # A row for each split: the three coefficients that give a typical region a variance of 1.
        splits = np.column_stack(
            [
                (1 - _DISAGREEMENT_SHARE) * (1 - _SYSTEMATIC_SHARES) / (typical + floor),
                (1 - _DISAGREEMENT_SHARE) * _SYSTEMATIC_SHARES / typical**2,
                np.full(len(_SYSTEMATIC_SHARES), _DISAGREEMENT_SHARE / typical_guess_variance),
            ]
        )
        relative_sd = np.sqrt(splits @ np.array([estimates + floor, estimates**2, guess_sd**2]))
        scales = np.hypot(counts - estimates, _ROUNDING_ERROR) / relative_sd @ weights * _SD_PER_MEAN_ERROR
        log_likelihood = -effective_regions * (np.log(scales) + np.log(relative_sd) @ weights)
        log_posterior = np.log(1 - _SYSTEMATIC_SHARES) + log_likelihood
        posterior = np.exp(log_posterior - log_posterior.max())
        random, systematic, disagreement = ((posterior * scales**2) @ splits / posterior.sum()).tolist()
        factor = float(stdtrit(max(effective_regions - 1, 1), 0.975))
        return cls(random, floor, systematic, disagreement, factor)

    def interval(self, prediction: Prediction) -> CountInterval:
        """The 95% intervals of a `prediction`. They reach outward from its bounds, and stop at 0."""
        count, low, high, guess_sd = prediction
        sd = np.sqrt(
            self.random * (count + self.floor) + self.systematic * count**2 + self.disagreement * guess_sd**2
        )
        least, most = np.minimum(low, count), np.maximum(high, count)
        return CountInterval(count, sd, np.maximum(least - self.factor * sd, 0), most + self.factor * sd)
