"""The paper's statistical model of the features: objects = round(alpha * cells + F), with F from v to s."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from kc_backend.errors import KCError


@dataclass(frozen=True, eq=False)
class ObjectModel:
    """For each threshold, the share `alpha` of cells found, and the fewest `v` and most `s` other objects.

    Examples
    --------
    >>> model = ObjectModel.estimate(cells=[10, 20], true=[[5, 10], [10, 20]], false=[[1, 4], [2, 9]])
    >>> model.alpha, model.v, model.s
    (array([0.5, 1. ]), array([1., 4.]), array([2., 9.]))
    >>> model.bounds([[9, 21]])
    (array([13.]), array([17.]))
    """

    alpha: np.ndarray
    v: np.ndarray
    s: np.ndarray

    def __post_init__(self) -> None:
        for name in ("alpha", "v", "s"):
            object.__setattr__(self, name, np.asarray(getattr(self, name), dtype=float))
        aligned = self.alpha.ndim == 1 and self.alpha.shape == self.v.shape == self.s.shape
        if not (aligned and ((self.alpha >= 0) & (self.alpha <= 1) & (self.v <= self.s)).all()):
            raise KCError("Give alpha from 0 to 1, and v no greater than s, one of each for every threshold.")

    @classmethod
    def estimate(cls, cells: ArrayLike, true: ArrayLike, false: ArrayLike) -> Self:
        """Estimate from the (D,) numbers of dots and the (D, T) true and false positives.

        F is whatever ``alpha * cells`` leaves unexplained. That is the false positives if every region shows
        the same share of its cells. Real ones do not, and then v and s widen to hold that too; v may fall
        below 0.
        """
        marked, found, others = (np.asarray(values, dtype=float) for values in (cells, true, false))
        if (
            found.ndim != 2
            or found.shape != others.shape
            or marked.shape != found.shape[:1]
            or not marked.any()
        ):
            raise KCError("Give (D,) numbers of cells, not all 0, and (D, T) true and false positives.")
        alpha = found.sum(axis=0) / marked.sum()
        unexplained = found + others - np.rint(alpha * marked[:, None])
        return cls(alpha, unexplained.min(axis=0), unexplained.max(axis=0))

    def bounds(self, objects: ArrayLike) -> tuple[np.ndarray, np.ndarray]:
        """(Q,) the fewest and the most cells that can give (Q, T) `objects`.

        They are certain only as far as alpha, v and s are. Both are NaN where no count fits every threshold.
        """
        counted = np.asarray(objects, dtype=float)
        if counted.ndim != 2 or counted.shape[1] != len(self.alpha):
            raise KCError(f"The objects have shape {counted.shape}. Give (Q, {len(self.alpha)}).")
        seen = self.alpha > 0
        low = np.floor((counted - self.s - 0.5)[:, seen] / self.alpha[seen]).max(axis=1, initial=0)
        high = np.ceil((counted - self.v + 0.5)[:, seen] / self.alpha[seen]).min(axis=1, initial=np.inf)
        return np.where(low <= high, low, np.nan), np.where(low <= high, high, np.nan)
