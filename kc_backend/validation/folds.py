"""Which regions are held out together."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

MOST_FOLDS = 20
"""A limit on time: each fold is one more training. Up to here, each region or group is its own fold."""

LEAST_LEFT = 3
"""The fewest regions that holding out a group may leave to train on: as many as the smallest training
set, of four, has when one is held out."""


class Folds(NamedTuple):
    """(D,) a `number` from 0 for each region, shared by those held out together; and whether `by_group`."""

    number: np.ndarray
    by_group: bool


def held_out_units(groups: Sequence[str]) -> Folds:
    """The smallest sets of regions that can be held out, given each region's group or "".

    They are the groups, if holding out any one leaves enough to train on; else the single regions. A region
    without a group is a set of its own.

    >>> held_out_units(["a", "b", "", "a", "b"])
    Folds(number=array([0, 1, 2, 0, 1]), by_group=True)
    >>> held_out_units(["a", "a", "a", "b"])
    Folds(number=array([0, 1, 2, 3]), by_group=False)
    """
    numbers: dict[str | int, int] = {}
    unit = np.array([numbers.setdefault(g or i, len(numbers)) for i, g in enumerate(groups)], dtype=int)
    if any(groups) and len(unit) - np.bincount(unit).max() >= LEAST_LEFT:
        return Folds(unit, by_group=True)
    return Folds(np.arange(len(unit)), by_group=False)


def folds(groups: Sequence[str]) -> Folds:
    """The folds of cross-validation: `held_out_units`, merged into at most `MOST_FOLDS` folds of even size.

    >>> fold, by_group = folds([""] * 50)
    >>> int(fold.max()) + 1, by_group
    (20, False)
    """
    unit, by_group = held_out_units(groups)
    sizes = np.bincount(unit)
    if len(sizes) <= MOST_FOLDS:
        return Folds(unit, by_group)
    fold = np.empty(len(sizes), dtype=int)
    filled = np.zeros(MOST_FOLDS, dtype=int)
    for largest in np.argsort(-sizes, kind="stable"):
        fold[largest] = filled.argmin()
        filled[fold[largest]] += sizes[largest]
    return Folds(fold[unit], by_group)
