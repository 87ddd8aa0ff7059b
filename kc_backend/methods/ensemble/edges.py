"""Allowing for objects that a region's edge cuts.

Such an object shows on both sides of the edge. What that adds in regions like the training ones is learned
along with all else. A smaller or thinner region has more edge for its area, and would count too high.
"""

import itertools
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from kc_backend.threads import in_threads
from kc_backend.tissue.finding import Tissue

_CUTS = 3
_DIAMETERS = 8


@dataclass(frozen=True)
class EdgeCorrection:
    """A region seems `width` model pixels wider all round. `usual` is the training set's edge per area."""

    width: float
    usual: float

    def factor(self, edge_ratio: np.ndarray) -> np.ndarray:
        """What to multiply features by, for regions with so much edge per area.

        It is never above 1. Whether a large region should get more than its features say depends on how the
        experts treated cut cells, which their totals do not tell.
        """
        return np.minimum((1 + self.width * self.usual) / (1 + self.width * edge_ratio), 1)

    @classmethod
    def learn(
        cls,
        samples: Iterable[tuple[Tissue, float]],
        count: Callable[[Tissue], float],
        diameter: float,
        usual: float,
    ) -> Self:
        """Find the width without labels: `count` pieces of tissue whole, and then cut into nine.

        `samples` are tissues, each with the size of a model pixel in its own; `diameter` is an object's.
        """
        whole = parts = whole_edge = parts_edge = 0.0
        for tissue, zoom in samples:
            side = min(int(_DIAMETERS * diameter * zoom), min(tissue.pixels.shape[:2]) // _CUTS)
            if side < 2 * diameter * zoom:
                continue
            for block in _blocks(tissue, _CUTS * side):
                pieces = [_square(block, *corner, side) for corner in _corners(block, side)]
                together, *apart = in_threads(count, [block, *pieces])
                whole, parts = whole + together, parts + sum(apart)
                whole_edge += together * 4 * zoom / (_CUTS * side)
                parts_edge += together * 4 * zoom / side
        gain = parts_edge * whole - whole_edge * parts
        width = (parts - whole) * whole / gain if whole >= 10 and gain > 0 else diameter / 2
        return cls(float(np.clip(width, 0, diameter)), usual)


def _corners(tissue: Tissue, side: int) -> Iterator[tuple[int, int]]:
    rows, columns = (range(0, size - side + 1, side) for size in tissue.pixels.shape[:2])
    return itertools.product(rows, columns)


def _blocks(tissue: Tissue, side: int) -> list[Tissue]:
    """Up to two squares that are at least half tissue."""
    squares = (_square(tissue, *corner, side) for corner in _corners(tissue, side))
    return list(itertools.islice((square for square in squares if 2 * square.area >= side**2), 2))


def _square(tissue: Tissue, top: int, left: int, side: int) -> Tissue:
    window = slice(top, top + side), slice(left, left + side)
    support = None if tissue.support is None else tissue.support[window]
    area = side**2 if support is None else int(np.count_nonzero(support))
    return replace(tissue, pixels=tissue.pixels[window], mask=support, support=support, area=area)
