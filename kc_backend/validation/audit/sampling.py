"""Drawing boxes with known probabilities, by priority (sequential Poisson) sampling.

Each box gets a uniform random number over its size, and those with the lowest are drawn. Given all the other
numbers, a box is drawn with the probability min(1, size × threshold), where the threshold is the lowest
number that was not drawn. A larger sample holds every smaller one, so an audit can be extended.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

_BY_AREA = 0.6
"""This share of the probability goes by area, and the rest by the model's count. On the public sets, 0.17 was
no more precise for a good model, and gave intervals that failed for one that misses a kind of cell."""


class Draw(NamedTuple):
    """The indices of the `drawn` boxes, first drawn first; the `threshold`; and the share `withheld`."""

    drawn: np.ndarray
    threshold: float
    withheld: float


def sizes(predictors: np.ndarray, totals: np.ndarray) -> np.ndarray:
    """(N,) each box's positive share of the sampling, from `Frame.predictors` and their (2,) `totals`."""
    (counts, areas), (count, area) = predictors.T, totals
    return _BY_AREA * areas / area + (1 - _BY_AREA) * (counts / count if count else areas / area)


def draw(
    size: np.ndarray, boxes: int, rng: np.random.Generator, is_withheld: Callable[[int], bool] | None = None
) -> Draw:
    """Draw so many `boxes`, or all that there are, passing over those whose index `is_withheld`.

    The share of `size` that is withheld is estimated from the boxes that were looked at.
    """
    priority = rng.random(len(size)) / size
    threshold = float(1 / size.min())  # Every box is certain.
    drawn: list[int] = []
    passed: list[int] = []
    for index in np.argsort(priority).tolist():
        if is_withheld and is_withheld(index):
            passed.append(index)
        elif len(drawn) < boxes:
            drawn.append(index)
        else:
            threshold = float(priority[index])
            break
    withheld, usable = (np.maximum(size[indices], 1 / threshold).sum() for indices in (passed, drawn))
    return Draw(np.array(drawn, int), threshold, float(withheld / (withheld + usable)))


def probabilities(size: np.ndarray, thresholds: Sequence[float], finished: Sequence[float]) -> np.ndarray:
    """(n,) the probability that each box was drawn and counted.

    A sample that was extended has several rounds, each with its threshold and the share of it that is
    `finished`. The boxes of a round are shown in random order, so its first ones are a random part of it.
    """
    by_round = np.minimum(1, np.outer(size, thresholds))
    return np.diff(by_round, prepend=0) @ np.asarray(finished)
