"""From peaks and density to a count and to marks. Both are sums over places, so regions add up."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from kc_backend.methods.detector.detection import LOWEST_PEAK, Detections
from kc_backend.validation.intervals import Prediction

_SOFTNESS = 0.25
"""In logits: how gradually a peak comes to count as a cell. By trial (docs/accuracy.md)."""

_FAINT_PEAK = -2.0
"""The logit, a heat of 12%, below which peaks are seldom cells. Cells that the network cannot see are made up
for by a factor, and not by a threshold lower than this. By trial (docs/accuracy.md)."""

_FEWEST_MARKS = 0.98
"""Yet fainter peaks are marked until the marks are this share of the count. Set by judgement."""

_MARK_MARGIN, _FAINTEST_MARK = 0.02, -3.0
"""A region's marks are brought within this share of its count, rounded outward; but by no peak below this
logit, a heat of 5%. Set by judgement."""

_P_SOFTNESS = 0.6
"""In logits. With this a mark's `p` is about the share of such marks that experts dotted."""

_MOST_FACTOR = 10.0
"""A limit on the factors, for a network that has found next to nothing."""

_FEATURE_THRESHOLDS = np.arange(-2.0, 2.5)
"""Regions are compared by their numbers of peaks at these distances from the threshold, in logits."""


def _soft(heights: np.ndarray, threshold: float, softness: float = _SOFTNESS) -> np.ndarray:
    """How much of a cell each peak is, from 0 to 1."""
    return 0.5 + 0.5 * np.tanh((heights - threshold) / (2 * softness))


class Totals(NamedTuple):
    """(D,) the experts' `count` of each region, their bounds on it, and their summed confidence."""

    count: np.ndarray  # type: ignore[assignment]  # Hides tuple.count.
    low: np.ndarray
    high: np.ndarray
    weight: np.ndarray


@dataclass(frozen=True)
class Readout:
    """How one network's detections become a count. It is set so that they add up to the experts' totals.

    Attributes
    ----------
    threshold, mark_threshold
        The height of a peak that counts as half a cell, and of the lowest that is marked.
    peak_factor, density_factor
        These bring the peaks' and the density's own sums to the totals.
    low, high
        The experts' bounds, over their counts.
    density_share
        How much of the count is by the density, from 0 to just over 1. It does better where cells overlap.
    """

    threshold: float
    mark_threshold: float
    peak_factor: float
    density_factor: float
    low: float
    high: float
    density_share: float = 0.0

    @classmethod
    def fit(cls, found: Sequence[Detections], totals: Totals, regions: np.ndarray) -> Self:
        """Calibrate on the (D,) mask of `regions`, given what was `found` in all D."""
        weight = totals.weight * regions
        heights = np.concatenate([one.heights for one in found])
        weights = np.repeat(weight, [len(one.heights) for one in found])
        order = np.flatnonzero(weights)[np.argsort(-heights[weights > 0], kind="stable")]
        heights, weights, total = heights[order], weights[order], float(weight @ totals.count)

        def height_for(marks: float) -> float:
            """Midway between the last peak that is needed for so many marks and the next."""
            needed = np.searchsorted(np.cumsum(weights) - weights / 2, marks)
            return float(np.r_[heights.max(initial=0) + 1, heights, LOWEST_PEAK][needed : needed + 2].mean())

        lowest, highest = _FAINT_PEAK, heights.max(initial=0) + 1
        for _ in range(24):
            middle = (lowest + highest) / 2
            too_many = (weights * _soft(heights, middle)).sum() > total
            lowest, highest = (middle, highest) if too_many else (lowest, middle)
        sums = (weights * _soft(heights, lowest)).sum(), weight @ [one.density for one in found]
        peak_factor, density_factor = (min(total / max(float(one), 1e-9), _MOST_FACTOR) for one in sums)
        mark_threshold = max(height_for(total), min(height_for(_FEWEST_MARKS * total), _FAINT_PEAK))
        low, high = (float(weight @ bound) / total if total else 1.0 for bound in (totals.low, totals.high))
        return cls(float(lowest), mark_threshold, peak_factor, density_factor, low, high)

    def amounts(self, found: Detections) -> np.ndarray:
        """(n,) the cells that each peak stands for."""
        return self.peak_factor * _soft(found.heights, self.threshold)

    def predict(self, found: Detections) -> Prediction:
        """The count of one region, as scalars. Its two guesses are by the peaks and by the density."""
        by_peaks, by_density = self.amounts(found).sum(), self.density_factor * found.density
        count = max(by_peaks + self.density_share * (by_density - by_peaks), 0)
        guess_sd = abs(by_density - by_peaks) / 2
        return Prediction(*np.array([count, self.low * count, self.high * count, guess_sd]))

    def marks(self, found: Detections, count: float) -> np.ndarray:
        """(n, 3) the row, column and probability of each marked cell, from the top down.

        They are the peaks above `mark_threshold`, less or more those that bring them near the `count`.
        """
        heights = found.heights
        fewest, most = math.floor((1 - _MARK_MARGIN) * count), math.ceil((1 + _MARK_MARGIN) * count)
        fewest = min(fewest, int(np.count_nonzero(heights > _FAINTEST_MARK)))
        number = min(max(int(np.count_nonzero(heights > self.mark_threshold)), fewest), most)
        cells = np.column_stack([found.places, _soft(heights, self.mark_threshold, _P_SOFTNESS)])
        cells = cells[np.argsort(-heights, kind="stable")[:number]]
        return cells[np.lexsort((cells[:, 1], cells[:, 0]))]

    def features(self, found: Detections, area: float) -> np.ndarray:
        """The roots of the peaks at several thresholds, and of the density, per million pixels of `area`."""
        peaks = [np.count_nonzero(found.heights > self.threshold + step) for step in _FEATURE_THRESHOLDS]
        return np.sqrt(np.array([*peaks, found.density]) * 1e6 / max(area, 1))
