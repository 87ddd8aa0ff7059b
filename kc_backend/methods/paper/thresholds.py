"""Thresholds from histograms.

A threshold is (red, green, blue) as fractions of full scale. It keeps pixels at or below it or, for `bright`
objects, at or above it. `intensities` are (n, 3) tissue pixels on the same scale.
"""

import numpy as np

from kc_backend.tissue.finding import Tissue

_LEAST_SHARE, _GREATEST_SHARE = 0.002, 0.4
"""The shares of a channel that the strictest and the loosest quantile threshold keep. A judgement."""


def intensities_of(tissue: Tissue, most: int | None = None) -> np.ndarray:
    """(n, 3) the tissue's sample of pixels, thinned to at most `most`. Grey stands for all three channels."""
    step = 1 if most is None else max(1, -(-len(tissue.sample) // most))
    sample = tissue.sample[::step].astype(float) / tissue.full_scale
    return np.broadcast_to(sample, (len(sample), 3))


def thresholds_at(intensities: np.ndarray, shares: np.ndarray, bright: bool = False) -> np.ndarray:
    """(T, 3) the strictest thresholds that keep `shares` (T, 3) of each channel.

    >>> intensities = np.linspace(0.1, 1, 10)[:, None].repeat(3, axis=1)
    >>> thresholds_at(intensities, np.array([[0.1, 0.2, 0.5]]))
    array([[0.1, 0.2, 0.5]])
    """
    ordered = np.sort(intensities, axis=0)
    ranks = np.clip(np.ceil(shares * len(intensities) - 1e-6).astype(int) - 1, 0, len(intensities) - 1)
    return np.take_along_axis(ordered[::-1] if bright else ordered, ranks, axis=0)


def shares_kept(intensities: np.ndarray, thresholds: np.ndarray, bright: bool = False) -> np.ndarray:
    """(T, 3) the probability that a pixel's channel passes each threshold: the paper's vectors a."""
    sign = -1 if bright else 1
    ordered = np.sort(sign * intensities, axis=0)
    kept = [np.searchsorted(ordered[:, c], sign * thresholds[:, c], side="right") for c in range(3)]
    return np.column_stack(kept) / len(intensities)


def quantile_thresholds(intensities: np.ndarray, count: int, bright: bool = False) -> np.ndarray:
    """Up to `count` distinct thresholds that keep from 0.2% to 40% of each channel, in equal ratios."""
    edges = np.geomspace(_LEAST_SHARE, _GREATEST_SHARE, max(count, 3))
    shares = edges if count > 2 else edges[1 : 1 + count]
    distinct = np.unique(thresholds_at(intensities, shares[:, None].repeat(3, axis=1), bright), axis=0)
    return distinct[::-1].copy() if bright else distinct
