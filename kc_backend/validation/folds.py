"""Which regions are held out together."""

from collections.abc import Sequence

import numpy as np

MOST_FOLDS = 20
LEAST_LEFT = 3
"""The fewest regions that holding out a group may leave to train on."""


def held_out_units(groups: Sequence[str]) -> tuple[np.ndarray, bool]:
    """A number from 0 for each region, shared by those that must not be parted, and whether groups decide.

    Groups decide when there are two or more and any one can be spared. A region without a group is its own.

    >>> held_out_units(["a", "b", "", "a", "b"])
    (array([0, 1, 2, 0, 1]), True)
    >>> held_out_units(["a", "a", "a", "b"])
    (array([0, 1, 2, 3]), False)
    """
    numbers: dict[str | int, int] = {}
    unit = np.array([numbers.setdefault(g or i, len(numbers)) for i, g in enumerate(groups)], dtype=int)
    if any(groups) and len(unit) - np.bincount(unit).max() >= LEAST_LEFT:
        return unit, True
    return np.arange(len(unit)), False


def folds(groups: Sequence[str]) -> tuple[np.ndarray, bool]:
    """`held_out_units`, merged into at most `MOST_FOLDS` folds of even size.

    >>> fold, by_group = folds([""] * 50)
    >>> int(fold.max()) + 1, by_group
    (20, False)
    """
    unit, by_group = held_out_units(groups)
    sizes = np.bincount(unit)
    if len(sizes) <= MOST_FOLDS:
        return unit, by_group
    fold = np.empty(len(sizes), dtype=int)
    filled = np.zeros(MOST_FOLDS, dtype=int)
    for largest in np.argsort(-sizes, kind="stable"):
        fold[largest] = filled.argmin()
        filled[fold[largest]] += sizes[largest]
    return fold[unit], by_group
