"""Which regions are held out together."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from kc_backend.region.example import Example
from kc_backend.validation.overlap import connected, overlapping_sets

MOST_FOLDS = 20
"""A limit on time: each fold is one more training. Up to here, each region or group is its own fold."""

LEAST_LEFT = 3
"""The fewest regions that holding out a group may leave to train on: as many as the smallest training
set, of four, has when one is held out."""

_LEAST_LEFT_BY_OVERLAP = 2
"""The same for regions that share pixels: the fewest from which a kernel's width can be chosen. A test on so
few is harsh, but one on pixels that were learned from is worthless."""


class Folds(NamedTuple):
    """(D,) a `number` from 0 for each region, shared by those held out together; and whether `by_group`."""

    number: np.ndarray
    by_group: bool


def held_out_units(
    groups: Sequence[str], overlap: np.ndarray | None = None, least_left: int = _LEAST_LEFT_BY_OVERLAP
) -> Folds:
    """The smallest sets of regions that can be held out.

    They are the groups, joined where they overlap, if holding out any one leaves enough to train on; else the
    sets of overlapping regions, if each leaves `least_left`; else the single regions.

    Parameters
    ----------
    groups
        Each region's group. One with "" is a group of its own.
    overlap : (D,), optional
        A number for each region, shared by those that share pixels.

    Examples
    --------
    >>> held_out_units(["a", "b", "", "a", "b"])
    Folds(number=array([0, 1, 2, 0, 1]), by_group=True)
    >>> held_out_units(["a", "a", "a", "b"])
    Folds(number=array([0, 1, 2, 3]), by_group=False)
    >>> held_out_units(["a", "a", "a", "b"], overlap=np.array([0, 1, 0, 2]))
    Folds(number=array([0, 1, 0, 2]), by_group=False)
    """
    single = np.arange(len(groups))
    shared = single if overlap is None else _numbered(overlap.tolist())
    if any(groups):
        unit = _numbered([group or index for index, group in enumerate(groups)])
        if shared.max() < single.max():
            unit = connected((unit[:, None] == unit) | (shared[:, None] == shared))
        if _fewest_left(unit) >= LEAST_LEFT:
            return Folds(unit, by_group=True)
    return Folds(shared if _fewest_left(shared) >= least_left else single, by_group=False)


def _numbered(keys: Sequence[str | int]) -> np.ndarray:
    """A number from 0 for each key, in order of first appearance."""
    numbers: dict[str | int, int] = {}
    return np.array([numbers.setdefault(key, len(numbers)) for key in keys], dtype=int)


def _fewest_left(unit: np.ndarray) -> int:
    return int(len(unit) - np.bincount(unit).max())


def folds(groups: Sequence[str], overlap: np.ndarray | None = None, most: int = MOST_FOLDS) -> Folds:
    """The folds of cross-validation: `held_out_units`, merged into at `most` so many folds of even size.

    >>> fold, by_group = folds([""] * 50)
    >>> int(fold.max()) + 1, by_group
    (20, False)
    """
    unit, by_group = held_out_units(groups, overlap)
    sizes = np.bincount(unit)
    if len(sizes) <= most:
        return Folds(unit, by_group)
    fold = np.empty(len(sizes), dtype=int)
    filled = np.zeros(most, dtype=int)
    for largest in np.argsort(-sizes, kind="stable"):
        fold[largest] = filled.argmin()
        filled[fold[largest]] += sizes[largest]
    return Folds(fold[unit], by_group)


@dataclass(frozen=True, eq=False)
class RegionGrouping:
    """What ties training regions together: their `groups` and `overlap`, as in `held_out_units`."""

    groups: tuple[str, ...]
    overlap: np.ndarray

    @classmethod
    def of(cls, examples: Sequence[Example]) -> Self:
        """The grouping of `examples`, whose pixels are compared."""
        overlap = overlapping_sets([example.fingerprint for example in examples])
        return cls(tuple(example.group for example in examples), overlap)

    def among(self, regions: np.ndarray) -> Self:
        """The grouping of some `regions`, given as indices or as a (D,) mask."""
        indices = np.arange(len(self.groups))[regions]
        return type(self)(tuple(self.groups[index] for index in indices), self.overlap[indices])

    def folds(self, most: int = MOST_FOLDS) -> Folds:
        """The folds of cross-validation: at `most` so many."""
        return folds(self.groups, self.overlap, most)

    def tuning_units(self) -> np.ndarray:
        """(D,) a number shared by the regions that are left out together when a kernel's width is chosen."""
        return held_out_units(self.groups, self.overlap, least_left=1).number
