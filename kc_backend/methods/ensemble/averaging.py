"""The base estimate: a weighted sum of many additive features, learned from a few counted regions.

Each feature, merely rescaled, is a guess at the count. The guesses are averaged by how well they fit and by
how little rescaling they need, since a feature that finds the cells themselves needs none. A ridge regression
on a broader selection of the guesses then corrects the average.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np

from kc_backend.methods.ensemble.ridge import ridge, softmax

NOISE_POWER = 1.5
"""The variance of a count grows as this power of it: faster than Poisson's 1. By trial (docs/accuracy.md)."""

_MOST_RESCALING = 1.2
_RESCALING_MARGIN = 0.5
"""A feature is dropped if its |log(scale)| exceeds the first, unless it is within the second of the least
that any feature needs. By trial (docs/accuracy.md)."""

_MOST_ROWS = 256
"""More regions are merged into this many. A limit on time: the ridge regression is cubic in its rows."""


@dataclass(frozen=True)
class _Weighting:
    """A rule for weighting the guesses.

    Attributes
    ----------
    error_power
        A weight falls as this power of the guess's absolute error. The higher, the fewer guesses matter.
    rescaling_sd
        The standard deviation of a normal prior on the logarithm of a feature's scale.
    area_penalty
        Taken off the log weight of features that measure area, in favour of those that count.
    """

    error_power: float
    rescaling_sd: float
    area_penalty: float

    def weights(self, log_error: np.ndarray, rescaling: np.ndarray, is_area: np.ndarray) -> np.ndarray:
        """A weight for each guess. They sum to 1."""
        return softmax(
            -self.error_power * log_error
            - 0.5 * (rescaling / self.rescaling_sd) ** 2
            - self.area_penalty * is_area
        )


_AVERAGE_WEIGHTING = _Weighting(error_power=5.5, rescaling_sd=0.12, area_penalty=5.0)
"""Strict: it gives the guesses' shares in the average. By trial (docs/accuracy.md)."""

_RIDGE_WEIGHTING = _Weighting(error_power=1.1, rescaling_sd=0.5, area_penalty=1.0)
"""Lenient: it gives the prior variances of the ridge coefficients. By trial (docs/accuracy.md)."""


@dataclass(frozen=True, eq=False)
class EnsembleWeights:
    """What `fit_ensemble` learns. Arrays are (F, P), for F families of P features each.

    Attributes
    ----------
    weights
        The base estimate is the sum of `weights` times the features.
    average_weights
        The same for the average alone, without the ridge regression. None is negative.
    shares
        Each guess's share in that average. They sum to 1.
    """

    weights: np.ndarray
    average_weights: np.ndarray
    shares: np.ndarray


class KnownEstimate(NamedTuple):
    """Another method's (D,) `counts`, which are to make up a `share`, from 0 to 1, of the base estimate."""

    share: float
    counts: np.ndarray


class Pruning(NamedTuple):
    """(F,) whether each family is `kept`, and the number of the `pool` that takes its weight if it is not."""

    kept: np.ndarray
    pool: np.ndarray


class Families(Protocol):
    """Prior knowledge of the features. A family is those that are computed together, from one filter."""

    @property
    def is_area(self) -> np.ndarray:
        """(P,) which of a family's features measure area, whose natural scale is only roughly known."""
        ...

    def variations(self, features: np.ndarray) -> np.ndarray:
        """(n, D, F, P) augmented versions of (D, F, P) `features`, for the same counts."""
        ...

    def prune(self, family_shares: np.ndarray) -> Pruning:
        """Choose the families that are worth computing, from each one's (F,) share of the weight."""
        ...


class _Rows(NamedTuple):
    """The regression's data: (n, copies, F, P) `features`, and the rest (n,)."""

    features: np.ndarray
    counts: np.ndarray
    known_counts: np.ndarray
    confidence: np.ndarray


def fit_ensemble(
    features: np.ndarray,
    counts: np.ndarray,
    confidence: np.ndarray,
    families: Families,
    known: KnownEstimate | None = None,
) -> EnsembleWeights:
    """Learn the weights that turn features into the experts' counts.

    Parameters
    ----------
    features : (copies, D, F, P)
        Not negative. Copies after the first are augmented, and together weigh as much as one region.
    counts, confidence : (D,)
        Only the ratios of the confidences matter. A region with 0 is left out.
    known
        If given, the weights make up only the rest of each count.
    """
    shape = features.shape[2:]
    known = known or KnownEstimate(share=0.0, counts=np.zeros(len(counts)))
    rows = _merged(_Rows(features.swapaxes(0, 1), counts, known.counts, confidence))
    augmented = np.concatenate([rows.features.swapaxes(0, 1), families.variations(rows.features[:, 0])])
    copies, design = len(augmented), augmented.reshape(-1, math.prod(shape))
    counts, known_counts, confidence = np.tile([rows.counts, rows.known_counts, rows.confidence], copies)
    totals = confidence @ design
    if not (totals.any() and counts.any()):
        return EnsembleWeights(*np.zeros((3, *shape)))

    is_area = np.broadcast_to(families.is_area, shape).ravel()
    scale = (confidence @ counts) / np.maximum(totals, 1e-12)
    rescaling = np.maximum(np.abs(np.log(scale)) - is_area, 0)  # Area may be off by a factor of e for free.
    used = np.flatnonzero(rescaling < max(_MOST_RESCALING, rescaling.min() + _RESCALING_MARGIN))
    guesses = design[:, used] * scale[used]

    variance = (counts + 0.1 * counts.mean() + 1) ** NOISE_POWER  # Empty regions have some noise too.
    log_error = np.log((confidence / np.sqrt(variance)) @ np.abs(guesses - counts[:, None]) + 1e-9)
    shares = _AVERAGE_WEIGHTING.weights(log_error, rescaling[used], is_area[used])
    prior = _RIDGE_WEIGHTING.weights(log_error, rescaling[used], is_area[used])
    family = used // shape[1]
    kept, pool = families.prune(np.bincount(family, (shares + prior) / 2, minlength=shape[0]))
    kept[family[shares.argmax()]] = True
    shares, prior = (_redistributed(weights, kept[family], pool[family]) for weights in (shares, prior))

    average = guesses @ shares
    residuals = counts - (1 - known.share) * average - known.share * known_counts
    correction = ridge(guesses - average[:, None], prior, residuals, variance / confidence, copies)
    weights = (1 - known.share - correction.sum()) * shares + correction

    def for_all_features(values: np.ndarray) -> np.ndarray:
        full = np.zeros(design.shape[1])
        full[used] = values
        return full.reshape(shape)

    return EnsembleWeights(
        weights=for_all_features(weights * scale[used]),
        average_weights=for_all_features(shares * scale[used]),
        shares=for_all_features(shares),
    )


def _redistributed(weights: np.ndarray, kept: np.ndarray, pool: np.ndarray) -> np.ndarray:
    """`weights` with those that are not `kept` moved to the rest of their `pool`. They sum to 1."""
    before, after = np.bincount(pool, weights), np.bincount(pool, weights * kept)
    weights = weights * kept / np.maximum(after, 1e-300)[pool] * before[pool]
    return weights / weights.sum()


def _merged(rows: _Rows) -> _Rows:
    """The rows that have any confidence, merged into at most `_MOST_ROWS`.

    Features add up, so regions of similar count can be summed into one.
    """
    used = np.flatnonzero(rows.confidence)
    if len(used) <= _MOST_ROWS:
        return _Rows(*(values[used] for values in rows))
    batches = np.array_split(used[np.argsort(rows.counts[used], kind="stable")], _MOST_ROWS)
    relative = rows.confidence / rows.confidence[used].mean()

    def summed(values: np.ndarray) -> np.ndarray:
        return np.array([np.tensordot(relative[batch], values[batch], 1) for batch in batches])

    return _Rows(summed(rows.features), summed(rows.counts), summed(rows.known_counts), np.ones(_MOST_ROWS))
