"""The base estimate: a weighted sum of many additive features, from a few counted regions.

Each feature, merely rescaled, is a guess at the count. The guesses are averaged by how well they fit and by
how little rescaling they need, since a feature that finds the cells themselves needs none. A ridge regression
over a wider circle of features then takes up what the average misses.
"""

import math
from dataclasses import dataclass
from typing import Protocol

import numpy as np

_MOST_RESCALING = 1.2
_RIDGES = 0.7 * 4.0 ** np.arange(-2, 4)
_MOST_ROWS = 256


@dataclass(frozen=True)
class _Weighting:
    """How picky a weighting is: the power of the misfit, and priors on rescaling and on area features."""

    sharpness: float
    rescaling: float
    area_penalty: float


_AVERAGE_WEIGHTING = _Weighting(5.5, 0.12, 5.0)
_RIDGE_WEIGHTING = _Weighting(1.1, 0.5, 1.0)


@dataclass(frozen=True, eq=False)
class EnsembleWeights:
    """Arrays are (F, P), for F families of P features each.

    Attributes
    ----------
    weights
        The base estimate is the sum of `weights` times the features.
    average
        The same without the ridge regression. None of these is negative.
    shares
        Each feature's share in that average.
    """

    weights: np.ndarray
    average: np.ndarray
    shares: np.ndarray


class Families(Protocol):
    """What is known of the features beforehand."""

    @property
    def is_area(self) -> np.ndarray:
        """(P,) which of a family's features measure area, whose natural scale is only roughly known."""
        ...

    def variations(self, features: np.ndarray) -> np.ndarray:
        """(n, D, F, P) what (D, F, P) `features` might have been for the same counts."""
        ...

    def prune(self, weight_shares: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """From each family's share of the weight, which to keep, and the number of each one's pool.

        Counting need not compute the rest. Those kept take over the weight of the others in their pool.
        """
        ...


def fit_ensemble(
    features: np.ndarray,
    counts: np.ndarray,
    confidence: np.ndarray,
    families: Families,
    known: tuple[float, np.ndarray] | None = None,
) -> EnsembleWeights:
    """Learn weights for (copies, D, F, P) non-negative `features` from (D,) `counts`.

    Parameters
    ----------
    features
        Copies after the first are altered versions of the regions. They share their region's one vote.
    confidence : (D,)
        Only the ratios matter. A region with 0 is left out.
    known
        A share from 0 to 1 and another method's (D,) estimates. That share of them is taken as given, and
        `weights` make up the rest.
    """
    shape = features.shape[2:]
    share, other = known or (0.0, np.zeros(len(counts)))
    table, *columns = _joined(confidence, features.swapaxes(0, 1), counts, other)
    table = np.concatenate([table.swapaxes(0, 1), families.variations(table[:, 0])])
    copies, table = len(table), table.reshape(-1, math.prod(shape))
    counts, other, confidence = np.tile(columns, copies)
    totals = confidence @ table
    if not (totals.any() and counts.any()):
        return EnsembleWeights(*np.zeros((3, *shape)))
    area = np.broadcast_to(families.is_area, shape).ravel()
    scale = (confidence @ counts) / np.maximum(totals, 1e-12)
    rescaling = np.maximum(np.abs(np.log(scale)) - area, 0)
    used = np.flatnonzero(rescaling < max(_MOST_RESCALING, rescaling.min() + 0.5))
    guesses = table[:, used] * scale[used]

    # Errors grow a little faster than Poisson noise would make them.
    noise = (counts + 0.1 * counts.mean() + 1) ** 1.5
    misfit = np.log((confidence / np.sqrt(noise)) @ np.abs(guesses - counts[:, None]) + 1e-9)
    shares, prior = (
        _softmax(
            -t.sharpness * misfit - 0.5 * (rescaling[used] / t.rescaling) ** 2 - t.area_penalty * area[used]
        )
        for t in (_AVERAGE_WEIGHTING, _RIDGE_WEIGHTING)
    )
    family = used // shape[1]
    kept, pools = families.prune(np.bincount(family, (shares + prior) / 2, minlength=shape[0]))
    kept[family[shares.argmax()]] = True
    shares, prior = (_hand_over(w, kept[family], pools[family]) for w in (shares, prior))

    average = guesses @ shares
    residuals = counts - (1 - share) * average - share * other
    extra = _ridge(guesses - average[:, None], prior, residuals, noise / confidence, copies)
    weights = (1 - share - extra.sum()) * shares + extra
    full = np.zeros((3, table.shape[1]))
    full[:, used] = weights * scale[used], shares * scale[used], shares
    return EnsembleWeights(*full.reshape(3, *shape))


def _softmax(scores: np.ndarray) -> np.ndarray:
    weights = np.exp(scores - scores.max())
    return weights / weights.sum()


def _hand_over(weights: np.ndarray, kept: np.ndarray, pools: np.ndarray) -> np.ndarray:
    before, after = np.bincount(pools, weights), np.bincount(pools, weights * kept)
    weights = weights * kept / np.maximum(after, 1e-300)[pools] * before[pools]
    return weights / weights.sum()


def _joined(
    confidence: np.ndarray, features: np.ndarray, counts: np.ndarray, other: np.ndarray
) -> tuple[np.ndarray, ...]:
    """The other arguments, then `confidence`, for at most `_MOST_ROWS` regions.

    Features add up, so regions of like count can be joined into one.
    """
    used = np.flatnonzero(confidence)
    if len(used) <= _MOST_ROWS:
        return features[used], counts[used], other[used], confidence[used]
    pools = np.array_split(used[np.argsort(counts[used], kind="stable")], _MOST_ROWS)
    relative = confidence / confidence[used].mean()
    joined = (
        [np.tensordot(relative[p], values[p], 1) for p in pools] for values in (features, counts, other)
    )
    return *map(np.array, joined), np.ones(_MOST_ROWS)


def _ridge(
    columns: np.ndarray, prior: np.ndarray, residuals: np.ndarray, noise: np.ndarray, copies: int
) -> np.ndarray:
    """Coefficients with `prior` variances, averaged over penalties by their marginal likelihood.

    The likelihood is that of the originals alone: copies repeat a label's error, and would pass it off as
    signal.
    """
    columns, residuals = columns / np.sqrt(noise)[:, None], residuals / np.sqrt(noise)
    gram, regions = (columns * prior) @ columns.T, len(noise) // copies
    size = np.trace(gram) / len(gram)
    if size < 1e-18 or not residuals[:regions].any():
        return np.zeros(len(prior))

    def solve(rows: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        values, vectors = np.linalg.eigh(gram[:rows, :rows] / size)
        return (
            vectors,
            vectors.T @ residuals[:rows],
            rows / regions + np.maximum(values, 0) / _RIDGES[:, None],
        )

    vectors, along, spread = solve(regions)
    evidence = -0.5 * np.log(spread).sum(axis=1) - regions / 2 * np.log((along**2 / spread).sum(axis=1))
    chance = _softmax(evidence - 0.5 * (np.log(_RIDGES / _RIDGES[2]) / 1.5) ** 2)
    if copies > 1:
        vectors, along, spread = solve(len(gram))
    return prior * (columns.T @ (vectors @ ((chance / _RIDGES) @ (along / spread)))) / size
