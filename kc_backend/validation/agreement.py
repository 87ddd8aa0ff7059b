"""How well several experts agree on the same regions."""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from itertools import combinations

import numpy as np


@dataclass(frozen=True)
class Pair:
    """Two experts, over the `regions` that both counted.

    `bias` is the mean of the first's count less the second's, and `difference` the mean absolute difference.
    """

    first: str
    second: str
    regions: int
    bias: float
    difference: float


@dataclass(frozen=True)
class Agreement:
    """Agreement over the `regions` that have two or more counts.

    Attributes
    ----------
    difference
        The mean absolute difference between two experts' counts of one region.
    icc
        The one-way intraclass correlation of single counts, ICC(1,1): 1 when experts agree exactly, and near
        0 when they differ as much as regions do. None with one region, or when all the counts are equal.
    """

    regions: int
    difference: float
    icc: float | None
    pairs: tuple[Pair, ...]


def agreement(counts: Iterable[Mapping[str, float]]) -> Agreement | None:
    """Compare the experts, given each region's counts by expert. None if no region was counted twice.

    >>> found = agreement([{"A": 10, "B": 12}, {"A": 30, "B": 34}, {"A": 7}])
    >>> found.regions, found.difference, found.pairs[0].bias
    (2, 3.0, -3.0)
    """
    shared = [region for region in counts if len(region) > 1]
    if not shared:
        return None
    differences = defaultdict(list)
    for region in shared:
        for first, second in combinations(sorted(region), 2):
            differences[first, second].append(region[first] - region[second])
    pairs = tuple(
        Pair(first, second, len(values), float(np.mean(values)), float(np.abs(values).mean()))
        for (first, second), values in sorted(differences.items())
    )
    difference = float(np.abs(np.concatenate(list(differences.values()))).mean())
    icc = _icc([np.array(list(region.values()), float) for region in shared])
    return Agreement(len(shared), difference, icc, pairs)


def _icc(regions: list[np.ndarray]) -> float | None:
    """ICC(1,1) of each region's counts. One-way analysis of variance lets the experts vary by region."""
    all_counts = np.concatenate(regions)
    if len(regions) < 2 or np.ptp(all_counts) == 0:
        return None
    sizes, means = np.array([len(r) for r in regions]), np.array([r.mean() for r in regions])
    between = sizes @ (means - all_counts.mean()) ** 2 / (len(regions) - 1)
    within = sum(len(r) * r.var() for r in regions) / (len(all_counts) - len(regions))
    effective_size = (len(all_counts) - sizes @ sizes / len(all_counts)) / (len(regions) - 1)
    return float((between - within) / (between + (effective_size - 1) * within))
