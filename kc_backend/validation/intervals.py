"""Intervals from held-out errors."""

from dataclasses import dataclass
from typing import Self

import numpy as np

_SYSTEMATIC = np.linspace(0.05, 0.95, 10)
_DISAGREEMENT_SHARE = 1 / 3
"""The share of a typical region's variance that follows the disagreement among its features."""


@dataclass(frozen=True)
class ErrorModel:
    """The variance of a count n is ``random * (n + floor) + systematic * n**2 + disagreement * guess_sd**2``.

    Random errors cancel as a region grows. Systematic ones, such as those of a darker slide, do not, so the
    interval of a whole section never becomes a vanishing share of its count. Discord is how far the features
    disagree about the region, which they do where it is odd.

    Attributes
    ----------
    factor
        Standard deviations on each side of a 95% interval.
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
        """From (D,) held-out `estimates` of `counts`.

        A dozen regions of one size cannot tell random from systematic error. So the variance is averaged
        over all ways of splitting it, each weighted by its likelihood and by a prior that expects a third
        to be systematic. Its size comes from absolute errors, so that one slip of a label does not rule it.
        """
        from scipy.special import stdtrit

        share = confidence / confidence.sum()
        regions = 1 / (share @ share)
        typical = max(float(share @ estimates), 1.0)
        floor = 1 + typical / 10
        parts = np.column_stack(
            [
                (1 - _DISAGREEMENT_SHARE) * (1 - _SYSTEMATIC) / (typical + floor),
                (1 - _DISAGREEMENT_SHARE) * _SYSTEMATIC / typical**2,
                np.full(
                    len(_SYSTEMATIC), _DISAGREEMENT_SHARE / max(share @ guess_sd**2, (typical / 100) ** 2)
                ),
            ]
        )
        shapes = np.sqrt(parts @ np.array([estimates + floor, estimates**2, guess_sd**2]))
        # Counts are whole numbers: even a faultless fit is off by a quarter of a cell, from rounding.
        scales = np.hypot(counts - estimates, 0.25) / shapes @ share * np.sqrt(np.pi / 2)
        evidence = np.log(1 - _SYSTEMATIC) - regions * (np.log(scales) + np.log(shapes) @ share)
        chance = np.exp(evidence - evidence.max())
        random, systematic, disagreement = ((chance * scales**2) @ parts / chance.sum()).tolist()
        return cls(random, floor, systematic, disagreement, float(stdtrit(max(regions - 1, 1), 0.975)))

    def interval(
        self, count: np.ndarray, low: np.ndarray, high: np.ndarray, guess_sd: np.ndarray
    ) -> np.ndarray:
        """(4, Q) count, deviation and 95% interval, reaching around the estimated bounds `low` and `high`."""
        sd = np.sqrt(
            self.random * (count + self.floor) + self.systematic * count**2 + self.disagreement * guess_sd**2
        )
        least, most = np.minimum(low, count), np.maximum(high, count)
        return np.array([count, sd, np.maximum(least - self.factor * sd, 0), most + self.factor * sd])
