"""The paper's Monte Carlo search for thresholds that find many cells and few artefacts."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

PAYOFFS: dict[str, Callable[[np.ndarray, np.ndarray, int], np.ndarray]] = {
    "snr": lambda true, false, cells: true / np.maximum(false, 1),
    "f1": lambda true, false, cells: 2 * true / (true + false + cells),
    "difference": lambda true, false, cells: (true - false).astype(float),
}
"""From true positives, false positives and the number of cells, to the worth of a threshold."""

_FLOODED = 0.5
"""A threshold that keeps more of the tissue makes one great object, which holds a dot but is not a cell."""


def draw_candidates(intensities: np.ndarray, count: int, seed: int) -> np.ndarray:
    """(count, 3) thresholds, uniform over each channel's range in (n, 3) `intensities`; grey if those are."""
    draws = np.random.default_rng(seed).random((count, 3))
    if (intensities == intensities[:, :1]).all():
        draws = draws[:, :1]
    # Rounding the range outwards keeps the same candidates when one more region is labelled.
    least, greatest = np.floor(intensities.min(axis=0) * 16) / 16, np.ceil(intensities.max(axis=0) * 16) / 16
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
        """(K,) true over false positives, with no false positive counted as one."""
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
    paper. If too few reach that, and by any other payoff, they are those that pay most.
    """
    usable = np.flatnonzero((true > 0) & (kept <= _FLOODED))
    usable = usable[np.lexsort((false[usable], true[usable]))]
    optimal = usable[np.unique(true[usable], return_index=True)[1]]
    worth = PAYOFFS[payoff](true[optimal], false[optimal], cells)
    good = np.flatnonzero(worth > 1)
    if payoff == "snr" and len(good) >= count:
        chosen = good[((np.arange(count) + 0.5) * len(good) / count).astype(int)]
    else:
        chosen = np.sort(np.argsort(-worth, kind="stable")[:count])
    return Search(candidates[optimal], true[optimal], false[optimal], cells, chosen, payoff)
