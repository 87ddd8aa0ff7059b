"""Nested cross-validation, so that a held-out fold has no part in sizing its own intervals."""

from collections.abc import Callable

import numpy as np

from kc_backend.validation.folds import LEAST_LEFT, RegionGrouping

_LARGE_SHARE = 0.15
"""A fold with this share of the regions is large. A bias in its labels gives the other folds an error of
about that share of it, which widens the interval by three times as much: from a quarter on, enough to hide
the bias. A smaller fold is spared the second cross-validation, to save time."""


def estimates_without(
    train: np.ndarray,
    grouping: RegionGrouping,
    held_out: np.ndarray,
    predict: Callable[[np.ndarray], np.ndarray],
) -> np.ndarray:
    """(..., D) held-out estimates, for the regions that are left when one fold is held out.

    The estimates of plain cross-validation are by models that learned from that fold, so their errors mirror
    its own. If it is large, the other regions are therefore cross-validated again among themselves.

    Parameters
    ----------
    train : (D,) bool
        The regions that are left. The result means nothing for the others.
    held_out : (..., D)
        The estimates of plain cross-validation.
    predict
        Gives such estimates for all D regions, having learned from those of a (D,) mask.
    """
    if 1 - train.mean() < _LARGE_SHARE or train.sum() < LEAST_LEFT:
        return held_out
    fold = np.full(len(train), -1)
    fold[train] = grouping.among(train).folds().number
    estimates = held_out.copy()
    for held in range(fold.max() + 1):
        estimates[..., fold == held] = predict(train & (fold != held))[..., fold == held]
    return estimates
