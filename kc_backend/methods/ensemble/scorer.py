"""The candidate scorer: a regression from a candidate's description to the number of cells there."""

import math
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

_HIDDEN = 96
_OFFSET_SD = 0.7
"""The number of random rectified units, and the spread of their offsets. By trial (docs/accuracy.md)."""

_PENALTY = 10
"""The ridge penalty on the weights. By trial (docs/accuracy.md)."""

_STEPS = np.arange(4) * 6.0
"""The expected number of cells is a sum of logistic steps at these scores, so that a clump can count as up
to four. Six apart, a step is 95% done halfway to the next."""

_WHITENING_FLOOR = 0.05
"""Added to the eigenvalues, so that whitening does not blow up noise. By trial (docs/accuracy.md)."""

_MOST_DEVIATIONS = 4
"""Standardised descriptions are clipped here, so that an outlier cannot have an extreme score."""

_INTERCEPT = 10.0
"""The constant input. Ten times the others' scale, it feels a hundredth of the penalty."""

_MOST_ROWS = 20_000
"""More candidates are thinned evenly to about this many. A limit on time."""

_MOST_ITERATIONS = 30
_TOLERANCE = 0.1
"""Newton's method stops after so many steps, or when one promises less than half this in log likelihood."""


@dataclass(frozen=True, eq=False)
class CandidateScorer:
    """A logistic regression on whitened descriptions, and on random rectified projections of them.

    Attributes
    ----------
    centre, spread : (K,)
        The mean and standard deviation of the training descriptions.
    projection : (K, K + hidden)
        From standardised descriptions to the whitened ones, then to the hidden units.
    offsets : (hidden,)
        Added to the hidden units before they are rectified.
    weights : (K + hidden + 1,)
        The coefficients, the intercept's last. Only these are learned from the dots.
    """

    centre: np.ndarray
    spread: np.ndarray
    projection: np.ndarray
    offsets: np.ndarray
    weights: np.ndarray

    @classmethod
    def untrained(cls, descriptions: np.ndarray, seed: int) -> Self:
        """A scorer that is scaled to (n, K) `descriptions`, with all its weights 0."""
        rng = np.random.default_rng(seed)
        centre, spread = descriptions.mean(axis=0), descriptions.std(axis=0) + 1e-6
        standard = (descriptions - centre) / spread
        # Half whitening, by the fourth root: small differences between rings matter, but noise does not rule.
        values, vectors = np.linalg.eigh(standard.T @ standard / len(standard))
        gains = (np.maximum(values, 0) + _WHITENING_FLOOR) ** -0.25
        whiten = (vectors * gains) @ vectors.T / np.sqrt(max(np.mean(values * gains**2), 1e-6))
        random = rng.normal(size=(len(centre), _HIDDEN)) / np.sqrt(len(centre))
        projection = np.hstack([whiten, whiten @ random])
        offsets = rng.normal(0, _OFFSET_SD, _HIDDEN)
        return cls(centre, spread, projection, offsets, weights=np.zeros(projection.shape[1] + 1))

    def expand(self, descriptions: np.ndarray) -> np.ndarray:
        """(n, len(weights)) the regression's inputs for (n, K) `descriptions`."""
        standard = np.clip((descriptions - self.centre) / self.spread, -_MOST_DEVIATIONS, _MOST_DEVIATIONS)
        projected = standard @ self.projection
        hidden = projected[:, len(self.centre) :]
        np.maximum(hidden + self.offsets, 0, out=hidden)
        return np.c_[projected, np.full(len(projected), _INTERCEPT)]

    def cells(self, inputs: np.ndarray) -> np.ndarray:
        """(n,) the expected number of cells at each candidate, given the `inputs` from `expand`."""
        return _logistic_steps(inputs @ self.weights).sum(axis=1)

    def fitted(self, inputs: np.ndarray, cells: np.ndarray, confidence: np.ndarray) -> Self:
        """A copy that is fitted to the (n,) `cells` at each candidate, by Newton's method.

        It starts from the present weights. The problem is convex, so that only saves time.
        """
        stride = math.ceil(len(inputs) / _MOST_ROWS) or 1
        inputs, cells, confidence = inputs[::stride], cells[::stride], confidence[::stride]
        inputs32, ridge = inputs.astype(np.float32), _PENALTY * np.eye(len(self.weights))

        def loss(weights: np.ndarray) -> float:
            scores = inputs @ weights
            misfit = np.logaddexp(0, scores[:, None] - _STEPS).sum(axis=1) - cells * scores
            return float(confidence @ misfit + _PENALTY / 2 * weights @ weights)

        weights, last_loss = self.weights, loss(self.weights)
        for _ in range(_MOST_ITERATIONS):
            steps = _logistic_steps(inputs @ weights)
            downhill = inputs.T @ (confidence * (cells - steps.sum(axis=1))) - _PENALTY * weights
            curvature = confidence * (steps * (1 - steps)).sum(axis=1)
            hessian_root = inputs32 * np.sqrt(curvature, dtype=np.float32)[:, None]
            move = np.linalg.solve(hessian_root.T @ hessian_root + ridge, downhill)
            while (new_loss := loss(weights + move)) > last_loss and np.abs(move).max() > 1e-9:
                move /= 2
            weights, last_loss = weights + move, new_loss
            if move @ downhill < _TOLERANCE:
                break
        return replace(self, weights=weights)


def _logistic_steps(scores: np.ndarray) -> np.ndarray:
    """(n, steps) the logistic function of each score less each of `_STEPS`."""
    return 0.5 + 0.5 * np.tanh((scores[:, None] - _STEPS) / 2)
