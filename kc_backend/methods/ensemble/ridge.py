"""Ridge regression for far more columns than rows, averaged over penalties instead of choosing one."""

from typing import NamedTuple

import numpy as np

_USUAL_PENALTY = 0.7
_LOG_PENALTY_SD = 1.5
"""The median and the spread of a log-normal prior on the penalty. By trial (docs/accuracy.md)."""

_PENALTIES = _USUAL_PENALTY * 4.0 ** np.arange(-2, 4)
"""The penalties that are averaged over, relative to the mean diagonal of the Gram matrix."""


class _Spectrum(NamedTuple):
    """The problem along the Gram matrix's (n, n) eigenvectors: (n,) targets and (penalties, n) variances."""

    vectors: np.ndarray
    targets: np.ndarray
    variances: np.ndarray


def softmax(log_weights: np.ndarray) -> np.ndarray:
    """Weights that sum to 1."""
    weights = np.exp(log_weights - log_weights.max())
    return weights / weights.sum()


def ridge(
    design: np.ndarray, prior: np.ndarray, targets: np.ndarray, variance: np.ndarray, copies: int
) -> np.ndarray:
    """(m,) regression coefficients, averaged over the penalties by their marginal likelihood.

    Parameters
    ----------
    design : (n, m)
    prior : (m,)
        The relative prior variance of each coefficient.
    targets, variance : (n,)
        What to predict, and the relative variance of its noise.
    copies
        The rows are so many blocks: the regions, then augmented copies. The likelihood is that of the first
        block alone, because copies repeat a label's error, which would then look like signal.
    """
    design, targets = design / np.sqrt(variance)[:, None], targets / np.sqrt(variance)
    gram, regions = (design * prior) @ design.T, len(variance) // copies
    mean_diagonal = np.trace(gram) / len(gram)
    if mean_diagonal < 1e-18 or not targets[:regions].any():
        return np.zeros(len(prior))

    def spectrum(rows: int) -> _Spectrum:
        values, vectors = np.linalg.eigh(gram[:rows, :rows] / mean_diagonal)
        variances = rows / regions + np.maximum(values, 0) / _PENALTIES[:, None]
        return _Spectrum(vectors, vectors.T @ targets[:rows], variances)

    originals = spectrum(regions)
    misfit = (originals.targets**2 / originals.variances).sum(axis=1)
    log_likelihood = -0.5 * np.log(originals.variances).sum(axis=1) - regions / 2 * np.log(misfit)
    posterior = softmax(log_likelihood - 0.5 * (np.log(_PENALTIES / _USUAL_PENALTY) / _LOG_PENALTY_SD) ** 2)
    full = spectrum(len(gram)) if copies > 1 else originals
    dual = full.vectors @ ((posterior / _PENALTIES) @ (full.targets / full.variances))
    return prior * (design.T @ dual) / mean_diagonal
