"""The paper's Monte Carlo search for thresholds that find many cells and few artefacts."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

PAYOFFS: dict[str, Callable[[np.ndarray, np.ndarray, int], np.ndarray]] = {
    "snr": lambda true, false, cells: true / np.maximum(false, 1),
    "f1": lambda true, false, cells: 2 * true / (true + false + cells),
    "difference": lambda true, false, cells: (true - false).astype(float),
}
"""A threshold's score, from its true positives, its false positives and the number of cells."""

_MOST_KEPT = 0.5
"""The greatest share of the tissue that a candidate may keep. A judgement.

One that keeps more makes one great object, which holds a dot but is not a cell.
"""

_RANGE_STEPS = 16
"""The candidates' range is rounded outwards to multiples of 1 / this. A judgement.

The candidates, and so their cached matches, then usually stay the same when one more region is labelled.
"""


def draw_candidates(intensities: np.ndarray, count: int, seed: int) -> np.ndarray:
    """(count, 3) thresholds, uniform over each channel's range in (n, 3) `intensities`; grey if those are."""
    draws = np.random.default_rng(seed).random((count, 3))
    if (intensities == intensities[:, :1]).all():
        draws = draws[:, :1]
    least = np.floor(intensities.min(axis=0) * _RANGE_STEPS) / _RANGE_STEPS
    greatest = np.ceil(intensities.max(axis=0) * _RANGE_STEPS) / _RANGE_STEPS
    return np.clip(least + draws * (greatest - least), 0, 1)


@dataclass(frozen=True, eq=False)
class Search:
    """The optimal conditional thresholds: for each number of true positives, the one with fewest false.

    Attributes
    ----------
    thresholds : (K, 3) array
    true, false : (K,) arrays
        Their true positives, rising, and false positives, summed over the regions with dots.
    cells : int
        The number of dots in those regions.
    chosen : (T,) array
        Indices of the thresholds that were chosen.
    payoff : str
        What they were chosen by.
    """

    thresholds: np.ndarray
    true: np.ndarray
    false: np.ndarray
    cells: int
    chosen: np.ndarray
    payoff: str

    @property
    def snr(self) -> np.ndarray:
        """(K,) the signal-to-noise ratio: true positives divided by false ones, or by 1 if there are none."""
        return PAYOFFS["snr"](self.true, self.false, self.cells)


def search(
    candidates: np.ndarray,
    true: np.ndarray,
    false: np.ndarray,
    kept: np.ndarray,
    cells: int,
    count: int,
    payoff: str = "snr",
) -> Search:
    """Choose up to `count` of (M, 3) `candidates` from their (M,) matches and shares of tissue `kept`.

    By SNR, they are spread evenly over the optimal conditional thresholds with an SNR above 1, as in the
    paper. If too few reach that, and by any other payoff, they are those with the highest scores.
    """
    usable = np.flatnonzero((true > 0) & (kept <= _MOST_KEPT))
    usable = usable[np.lexsort((false[usable], true[usable]))]
    optimal = usable[np.unique(true[usable], return_index=True)[1]]
    scores = PAYOFFS[payoff](true[optimal], false[optimal], cells)
    good = np.flatnonzero(scores > 1)
    if payoff == "snr" and len(good) >= count:
        chosen = good[((np.arange(count) + 0.5) * len(good) / count).astype(int)]
    else:
        chosen = np.sort(np.argsort(-scores, kind="stable")[:count])
    return Search(candidates[optimal], true[optimal], false[optimal], cells, chosen, payoff)
