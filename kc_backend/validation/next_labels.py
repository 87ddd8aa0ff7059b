"""Which regions are worth counting next."""

import math

import numpy as np

_NOISE = 0.5
"""The variance of a label, where each of the three terms of the covariance is about 1. Set by judgement;
docs/accuracy.md measures the suggestions that result."""

_MOST_ROWS = 2000
"""The labelled regions, and those whose uncertainty is summed, are thinned to this many. A limit on time."""


def most_informative(labelled: np.ndarray, pool: np.ndarray, n: int) -> list[int]:
    """Pick up to `n` regions to label, best first, as indices into the `pool`.

    `labelled` is (D, T) features of the regions that have labels, and `pool` (Q, T) of those that have none.

    Counts are taken to vary smoothly with the features, as a Gaussian process. Each pick is the one that
    removes the most uncertainty from the whole pool, given those before it. That favours regions that are
    unlike the labelled ones and like many unlabelled ones, and passes over lone oddities and near repeats.
    """
    labelled = labelled[:: math.ceil(len(labelled) / _MOST_ROWS)]
    points = np.vstack([labelled, pool])
    points = (points - points.mean(axis=0)) / (points.std(axis=0) + 1e-9) / np.sqrt(points.shape[1])
    targets = np.arange(len(labelled), len(points), math.ceil(len(pool) / _MOST_ROWS))
    squared_norms = (points**2).sum(axis=1)

    def covariance(rows: np.ndarray) -> np.ndarray:
        """The prior covariance of `rows` with all points: constant, linear and Gaussian terms."""
        inner = points[rows] @ points.T
        return 1 + inner + np.exp(-(squared_norms[rows, None] + squared_norms - 2 * inner) / 2)

    known = np.arange(len(labelled))
    # The posterior covariance is the prior's less factor.T @ factor. Each label adds a row to the factor.
    prior = covariance(known)
    factor = np.linalg.solve(np.linalg.cholesky(prior[:, known] + _NOISE * np.eye(len(known))), prior)
    target_covariance = covariance(targets) - factor[:, targets].T @ factor
    variance = 2 + squared_norms - (factor**2).sum(axis=0)
    picks: list[int] = []
    for _ in range(min(n, len(pool))):
        gain = (target_covariance**2).sum(axis=0) / (variance + _NOISE)
        gain[: len(labelled)] = gain[picks] = -1
        pick = int(gain.argmax())
        pick_covariance = covariance(np.array([pick]))[0] - factor[:, pick] @ factor
        factor_row = pick_covariance / np.sqrt(variance[pick] + _NOISE)
        factor, variance = np.vstack([factor, factor_row]), variance - factor_row**2
        target_covariance -= np.outer(factor_row[targets], factor_row)
        picks.append(pick)
    return [pick - len(labelled) for pick in picks]
