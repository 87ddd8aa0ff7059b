"""The base estimate: a weighted sum of many additive features, from a few counted regions.

Each feature, merely rescaled, is a guess at the count. The guesses are averaged by how well they fit and by
how little rescaling they need, since a feature that finds the cells themselves needs none. A ridge regression
over a wider circle of features then takes up what the average misses.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

_MOST_RESCALING = 1.2
_TYPICAL_REGIONS = 12
_RIDGES = 0.7 * 4.0 ** np.arange(-2, 4)
_MOST_ROWS = 256


@dataclass(frozen=True)
class _Taste:
    """How picky a weighting is: the power of the misfit, and priors on rescaling and on area features."""

    sharpness: float
    rescaling: float
    area_penalty: float


_AVERAGE = _Taste(5.5, 0.12, 5.0)
_CIRCLE = _Taste(1.1, 0.5, 1.0)


@dataclass(frozen=True, eq=False)
class Ensemble:
    """Arrays are (F, P), for F families of P features each.

    Attributes
    ----------
    weights
        The base estimate is the sum of `weights` times the features.
    average
        The same without the ridge regression. None of these is negative.
    trust
        Each feature's share in that average.
    """

    weights: np.ndarray
    average: np.ndarray
    trust: np.ndarray


def fit_ensemble(
    features: np.ndarray,
    counts: np.ndarray,
    confidence: np.ndarray,
    is_area: np.ndarray,
    economise: Callable[[np.ndarray], tuple[np.ndarray, np.ndarray]],
    known: tuple[float, np.ndarray] | None = None,
) -> Ensemble:
    """Learn weights for (D, F, P) non-negative `features` from (D,) `counts`.

    Parameters
    ----------
    confidence : (D,)
        Only the ratios matter.
    is_area : (P,) bool
        Features that measure area, whose natural scale is only roughly known.
    economise
        Given each family's share of the weight, says which to keep, so that counting need not compute the
        rest, and numbers the pool of each. Those kept take over the weight of the others in their pool.
    known
        A share from 0 to 1 and another method's (D,) estimates. That share of them is taken as given, and
        `weights` make up the rest.
    """
    shape = features.shape[1:]
    share, other = known or (0.0, np.zeros(len(counts)))
    table, counts, other, confidence = _joined(features.reshape(len(counts), -1), counts, other, confidence)
    totals = confidence @ table
    if not (totals.any() and counts.any()):
        return Ensemble(*np.zeros((3, *shape)))
    area = np.broadcast_to(is_area, shape).ravel()
    scale = (confidence @ counts) / np.maximum(totals, 1e-12)
    rescaling = np.maximum(np.abs(np.log(scale)) - area, 0)
    used = np.flatnonzero(rescaling < max(_MOST_RESCALING, rescaling.min() + 0.5))
    guesses = table[:, used] * scale[used]

    # Errors grow a little faster than Poisson noise would make them.
    noise = (counts + 0.1 * counts.mean() + 1) ** 1.5
    misfit = np.log((confidence / np.sqrt(noise)) @ np.abs(guesses - counts[:, None]) + 1e-9)
    trust, circle = (
        _softmax(
            -t.sharpness * misfit - 0.5 * (rescaling[used] / t.rescaling) ** 2 - t.area_penalty * area[used]
        )
        for t in (_AVERAGE, _CIRCLE)
    )
    family = used // shape[1]
    kept, pools = economise(np.bincount(family, (trust + circle) / 2, minlength=shape[0]))
    kept[family[trust.argmax()]] = True
    trust, circle = (_hand_over(w, kept[family], pools[family]) for w in (trust, circle))

    average = guesses @ trust
    residuals = counts - (1 - share) * average - share * other
    extra = _ridge(guesses - average[:, None], circle, residuals, noise / confidence)
    weights = (1 - share - extra.sum()) * trust + extra
    full = np.zeros((3, table.shape[1]))
    full[:, used] = weights * scale[used], trust * scale[used], trust
    return Ensemble(*full.reshape(3, *shape))


def _softmax(scores: np.ndarray) -> np.ndarray:
    weights = np.exp(scores - scores.max())
    return weights / weights.sum()


def _hand_over(weights: np.ndarray, kept: np.ndarray, pools: np.ndarray) -> np.ndarray:
    before, after = np.bincount(pools, weights), np.bincount(pools, weights * kept)
    weights = weights * kept / np.maximum(after, 1e-300)[pools] * before[pools]
    return weights / weights.sum()


def _joined(
    table: np.ndarray, counts: np.ndarray, other: np.ndarray, confidence: np.ndarray
) -> tuple[np.ndarray, ...]:
    """At most `_MOST_ROWS` rows. Features add up, so regions of like count can be joined into one."""
    if len(counts) <= _MOST_ROWS:
        return table, counts, other, confidence
    pools = np.array_split(np.argsort(counts, kind="stable"), _MOST_ROWS)
    summed = (
        np.array([confidence[pool] @ values[pool] for pool in pools]) for values in (table, counts, other)
    )
    return *(values / confidence.mean() for values in summed), np.ones(_MOST_ROWS)


def _ridge(columns: np.ndarray, prior: np.ndarray, residuals: np.ndarray, noise: np.ndarray) -> np.ndarray:
    """Coefficients with `prior` variances, averaged over penalties by their marginal likelihood."""
    columns, residuals = columns / np.sqrt(noise)[:, None], residuals / np.sqrt(noise)
    gram = (columns * prior) @ columns.T
    size = np.trace(gram) / len(gram)
    if size < 1e-18 or not residuals.any():
        return np.zeros(len(prior))
    values, vectors = np.linalg.eigh(gram / size)
    along, spread = vectors.T @ residuals, 1 + np.maximum(values, 0) / _RIDGES[:, None]
    evidence = -0.5 * np.log(spread).sum(axis=1) - len(gram) / 2 * np.log((along**2 / spread).sum(axis=1))
    chance = _softmax(evidence - 0.5 * (np.log(_RIDGES / _RIDGES[2]) / 1.5) ** 2)
    dual = vectors @ ((chance / _RIDGES) @ (along / spread))
    return prior * (columns.T @ dual) / size
