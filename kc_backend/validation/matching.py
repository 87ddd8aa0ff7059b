"""Matching a model's marks to an expert's dots, one to one."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Self

import numpy as np


@dataclass(frozen=True)
class Detection:
    """How many cells were `found` by both, `missed` by the model, and `extra` to the expert's.

    A score whose denominator is 0 is None.
    """

    found: int
    missed: int
    extra: int

    @classmethod
    def pooled(cls, regions: Iterable[Self]) -> Self:
        """The sums over several `regions`."""
        each = list(regions)
        return cls(sum(d.found for d in each), sum(d.missed for d in each), sum(d.extra for d in each))

    @property
    def precision(self) -> float | None:
        """The share of the marks that have a dot."""
        return _ratio(self.found, self.found + self.extra)

    @property
    def recall(self) -> float | None:
        """The share of the dots that have a mark."""
        return _ratio(self.found, self.found + self.missed)

    @property
    def f1(self) -> float | None:
        """The harmonic mean of `precision` and `recall`."""
        return _ratio(2 * self.found, 2 * self.found + self.missed + self.extra)


@dataclass(frozen=True, eq=False)
class Matching:
    """Indices into the marks and the dots of one region.

    Attributes
    ----------
    pairs : (k, 2)
        Each matched mark, and its dot.
    missed, extra
        The dots that have no mark, and the marks that have no dot.
    """

    pairs: np.ndarray
    missed: np.ndarray
    extra: np.ndarray

    @property
    def detection(self) -> Detection:
        """How many there are of each."""
        return Detection(len(self.pairs), len(self.missed), len(self.extra))


def match(marks: np.ndarray, dots: np.ndarray, radius: float) -> Matching:
    """Pair as many `marks` and `dots` within `radius` as can be, and then by the least total distance.

    The first two columns of each are its coordinates, in the unit of `radius`.

    Examples
    --------
    >>> match(np.array([[0, 0], [0, 4], [9, 9]]), np.array([[0, 1], [0, -3]]), radius=3).detection
    Detection(found=2, missed=0, extra=1)
    """
    from scipy.sparse import csr_array
    from scipy.sparse.csgraph import min_weight_full_bipartite_matching
    from scipy.spatial import KDTree

    n, m = len(marks), len(dots)
    pairs = np.zeros((0, 2), int)
    if n and m:
        near = KDTree(marks[:, :2]).sparse_distance_matrix(KDTree(dots[:, :2]), radius, output_type="ndarray")
        # Each mark may also take a stand-in of its own, which costs more than all the distances together.
        # Costs are whole millionths of the radius, from 1: the solver can cycle on fractions, and skips 0.
        costs = np.r_[1 + np.rint(1e6 * near["v"] / (radius or 1)), np.full(n, 1e6 * (min(n, m) + 2))]
        rows = np.r_[near["i"], np.arange(n)].astype(np.int32)
        columns = np.r_[near["j"], m + np.arange(n)].astype(np.int32)
        graph = csr_array((costs, (rows, columns)), shape=(n, m + n))
        pairs = np.column_stack(min_weight_full_bipartite_matching(graph))
        pairs = pairs[pairs[:, 1] < m]
    return Matching(pairs, np.setdiff1d(np.arange(m), pairs[:, 1]), np.setdiff1d(np.arange(n), pairs[:, 0]))


def _ratio(part: int, whole: int) -> float | None:
    return part / whole if whole else None
