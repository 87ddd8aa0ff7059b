"""How many cells a candidate stands for, learned from dots."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

_HIDDEN = 96
_PENALTY = 10
_STEPS = np.arange(4) * 6.0
"""The expected number of cells is a staircase of logistic steps, so that a clump can count as several."""

_MOST_ROWS = 20_000


@dataclass(frozen=True, eq=False)
class CandidateScorer:
    """A logistic regression on standardised descriptions and on random rectified mixes of them."""

    centre: np.ndarray
    spread: np.ndarray
    mixes: np.ndarray
    offsets: np.ndarray
    weights: np.ndarray

    @classmethod
    def blank(cls, descriptions: np.ndarray, seed: int) -> Self:
        """A scorer that suits the range of (n, K) `descriptions`, and has seen no label."""
        rng = np.random.default_rng(seed)
        centre, spread = descriptions.mean(axis=0), descriptions.std(axis=0) + 1e-6
        standard = (descriptions - centre) / spread
        # Halfway to whitening: small differences between rings get a say without noise taking over.
        values, vectors = np.linalg.eigh(standard.T @ standard / len(standard))
        damped = (np.maximum(values, 0) + 0.05) ** -0.25
        whiten = (vectors * damped) @ vectors.T / np.sqrt(max(np.mean(values * damped**2), 1e-6))
        random = rng.normal(size=(len(centre), _HIDDEN)) / np.sqrt(len(centre))
        mixes = np.hstack([whiten, whiten @ random])
        return cls(centre, spread, mixes, rng.normal(0, 0.7, _HIDDEN), np.zeros(mixes.shape[1] + 1))

    def expand(self, descriptions: np.ndarray) -> np.ndarray:
        """(n, len(weights)) the inputs of the regression."""
        mixed = np.clip((descriptions - self.centre) / self.spread, -4, 4) @ self.mixes
        hidden = mixed[:, len(self.centre) :]
        np.maximum(hidden + self.offsets, 0, out=hidden)
        return np.c_[mixed, np.full(len(mixed), 10.0)]

    def cells(self, inputs: np.ndarray) -> np.ndarray:
        """(n,) the expected cells for `expand`ed descriptions."""
        return _steps(inputs @ self.weights).sum(axis=1)

    def fitted(self, inputs: np.ndarray, cells: np.ndarray, confidence: np.ndarray) -> Self:
        """The scorer that best gives `cells`. The problem is convex, so the start only saves time."""
        stride = -(-len(inputs) // _MOST_ROWS) or 1
        inputs, cells, confidence = inputs[::stride], cells[::stride], confidence[::stride]
        single, ridge = inputs.astype(np.float32), _PENALTY * np.eye(len(self.weights))

        def loss(weights: np.ndarray) -> float:
            z = inputs @ weights
            misfit = np.logaddexp(0, z[:, None] - _STEPS).sum(axis=1) - cells * z
            return float(confidence @ misfit + _PENALTY / 2 * weights @ weights)

        weights, least = self.weights, loss(self.weights)
        for _ in range(30):
            steps = _steps(inputs @ weights)
            slope = inputs.T @ (confidence * (cells - steps.sum(axis=1))) - _PENALTY * weights
            rooted = (
                single * np.sqrt(confidence * (steps * (1 - steps)).sum(axis=1), dtype=np.float32)[:, None]
            )
            move = np.linalg.solve(rooted.T @ rooted + ridge, slope)
            while (tried := loss(weights + move)) > least and np.abs(move).max() > 1e-9:
                move /= 2
            weights, least = weights + move, tried
            if move @ slope < 0.1:
                break
        return replace(self, weights=weights)


def _steps(z: np.ndarray) -> np.ndarray:
    return 0.5 + 0.5 * np.tanh((z[:, None] - _STEPS) / 2)
