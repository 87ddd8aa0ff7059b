"""Standardised squared distances and kernel weights, a few rows at a time so that memory stays bounded."""

from collections.abc import Iterator

import numpy as np

BLOCK_SIZE = 1 << 21
"""How many distances are held at once: 16 MB. A judgement."""

ROUNDING = 1e-11
"""Standardised quantities closer than this are equal. A judgement of a matrix product's rounding error."""

LEAST_ETA = 1e-100
"""Stands in for a width of 0, and its inverse for infinity. Any number that is tiny but safe would do."""

_LEAST_EXPONENT = -600.0
"""Kernel values below the exponential of this are 0.

Floats underflow near exp(-708), and are many times slower there. The margin is a judgement.
"""


def blocks(rows: int, columns: int, size: int = BLOCK_SIZE) -> Iterator[slice]:
    """Slices that cover `rows`, each holding about `size` elements of a matrix with so many `columns`."""
    step = max(1, size // columns)
    return (slice(top, top + step) for top in range(0, rows, step))


class Neighbours:
    """The training rows, and the standardised distances from any query to them.

    The paper standardises each feature over the training rows together with the one query, so every query
    has its own `precision`: 1 / variance of each feature, or 0 where it is constant.

    Parameters
    ----------
    features : (D, T) array
    groups : (D,) array of numbers from 0, optional
        Rows that are left out together; by default each row alone.

    Attributes
    ----------
    size, feature_count : int
        D and T.
    points : (D, T) array
        The features, centred and scaled to lie within ±1.
    """

    def __init__(self, features: np.ndarray, groups: np.ndarray | None = None) -> None:
        self.size, self.feature_count = features.shape
        self.groups = np.arange(self.size) if groups is None else groups
        constant = (features == features[0]).all(axis=0)
        self._centre = np.where(constant, features[0], features.mean(axis=0))
        centred = features - self._centre
        largest = np.abs(centred).max(axis=0)
        self._unit = np.where(largest > 0, largest, 1.0)
        self.points = centred / self._unit
        self._squares = self.points**2
        self._sum, self._sum_of_squares = self.points.sum(axis=0), self._squares.sum(axis=0)

    def to_points(self, features: np.ndarray) -> np.ndarray:
        """New (Q, T) rows in the coordinates of `points`."""
        return (features - self._centre) / self._unit

    def precision(self, queries: np.ndarray | None = None) -> np.ndarray:
        """(Q, T) 1 / variance over the training rows and each of `queries`; (1, T) without queries."""
        if queries is None:
            return _precision(self._sum[None], self._sum_of_squares[None], self.size)
        return _precision(self._sum + queries, self._sum_of_squares + queries**2, self.size + 1)

    def distances(self, queries: np.ndarray, precision: np.ndarray) -> np.ndarray:
        """(Q, D) squared standardised distances from each query to each training row: the paper's L."""
        scaled = queries * precision
        result = (-2 * scaled) @ self.points.T
        result += precision @ self._squares.T
        result += (scaled * queries).sum(axis=1, keepdims=True)
        result[result < ROUNDING] = 0
        return result

    def held_out(self) -> Iterator[tuple[slice, np.ndarray]]:
        """Yield blocks of training rows, each with its (rows, D) leave-one-out distances.

        A row is treated as a query to the other groups. Its distance to its own group is infinite.
        """
        sizes = np.bincount(self.groups)
        alone = len(sizes) == self.size
        if not alone:
            order, first = np.argsort(self.groups, kind="stable"), np.cumsum(sizes) - sizes
            sums = self._sum - np.add.reduceat(self.points[order], first)
            squares = self._sum_of_squares - np.add.reduceat(self._squares[order], first)
        for rows in blocks(self.size, self.size):
            own = self.groups[rows]
            if alone:
                precision = self.precision()
            else:
                left = self.size - sizes[own, None] + 1
                precision = _precision(
                    sums[own] + self.points[rows], squares[own] + self._squares[rows], left
                )
            result = self.distances(self.points[rows], precision)
            result[own[:, None] == self.groups] = np.inf
            yield rows, result


def _precision(total: np.ndarray, squares: np.ndarray, n: int | np.ndarray) -> np.ndarray:
    scatter = squares - total**2 / n
    return np.divide(n - 1, scatter, out=np.zeros_like(scatter), where=scatter > ROUNDING)


def less_nearest(distances: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """(Q, D) `distances` less the smallest in each row, so that some kernel value is 1 and none is 0 / 0.

    Rows without weight cannot be the nearest, and are infinitely far.
    """
    if not weights.all():
        distances = np.where(weights > 0, distances, np.inf)
    gaps = distances - distances.min(axis=1, keepdims=True)
    gaps[gaps < ROUNDING] = 0
    return gaps


def kernel_weights(distances: np.ndarray, eta: float | np.ndarray, weights: np.ndarray) -> np.ndarray:
    """(Q, D) `weights` times exp(-distances / eta), each row summing to 1. `eta` may be 0 or infinite."""
    result = less_nearest(distances, weights)
    result *= -1 / np.clip(eta, LEAST_ETA, 1 / LEAST_ETA)
    np.maximum(result, _LEAST_EXPONENT, out=result)
    np.exp(result, out=result)
    result *= result > 2 * np.exp(_LEAST_EXPONENT)
    result *= weights
    result /= result.sum(axis=1, keepdims=True)
    return result
