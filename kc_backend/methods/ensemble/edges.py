"""Correcting for objects that a region's edge cuts.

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
_PIECE_DIAMETERS = 8
"""A block is cut into so many pieces each way, of up to so many object diameters. Set by judgement."""

_MOST_BLOCKS = 2
"""Blocks to cut from each region. A limit on time."""

_LEAST_OBJECTS = 10
"""With fewer in the blocks, the width is taken to be half an object's diameter. Set by judgement."""


@dataclass(frozen=True)
class EdgeCorrection:
    """Scales down the features of regions that have more edge for their area than the training regions.

    Attributes
    ----------
    width
        Cut objects make a region count as if it were so many model pixels wider all round.
    usual_ratio
        The training regions' median `Normalisation.edge_ratio`.
    """

    width: float
    usual_ratio: float

    def factor(self, edge_ratio: np.ndarray) -> np.ndarray:
        """What to multiply features by, for regions with so much edge per area.

        It is never above 1. Whether a large region should get more than its features say depends on how the
        experts treated cut cells, which their totals do not tell.
        """
        return np.minimum((1 + self.width * self.usual_ratio) / (1 + self.width * edge_ratio), 1)

    @classmethod
    def learn(
        cls,
        samples: Iterable[tuple[Tissue, float]],
        count: Callable[[Tissue], float],
        diameter: float,
        usual_ratio: float,
    ) -> Self:
        """Find the width without labels, by comparing the `count` of whole blocks with that of their pieces.

        `samples` are tissues, each with the width of a model pixel in its own pixels. `diameter` is that of
        an object, in model pixels.
        """
        # The counts, and the same weighted by the edge ratio of a block and of a piece.
        whole = cut = whole_edge = cut_edge = 0.0
        for tissue, zoom in samples:
            side = min(int(_PIECE_DIAMETERS * diameter * zoom), min(tissue.pixels.shape[:2]) // _CUTS)
            if side < 2 * diameter * zoom:
                continue
            for block in _blocks(tissue, _CUTS * side):
                pieces = [_square(block, *corner, side) for corner in _corners(block, side)]
                block_count, *piece_counts = in_threads(count, [block, *pieces])
                whole, cut = whole + block_count, cut + sum(piece_counts)
                whole_edge += block_count * 4 * zoom / (_CUTS * side)
                cut_edge += block_count * 4 * zoom / side
        # Solves cut / whole = (whole + width × cut_edge) / (whole + width × whole_edge).
        divisor = cut_edge * whole - whole_edge * cut
        width = (cut - whole) * whole / divisor if whole >= _LEAST_OBJECTS and divisor > 0 else diameter / 2
        return cls(float(np.clip(width, 0, diameter)), usual_ratio)


def _corners(tissue: Tissue, side: int) -> Iterator[tuple[int, int]]:
    """The top left corners of a grid of whole squares."""
    rows, columns = (range(0, size - side + 1, side) for size in tissue.pixels.shape[:2])
    return itertools.product(rows, columns)


def _blocks(tissue: Tissue, side: int) -> list[Tissue]:
    """The first few squares that are at least half tissue."""
    squares = (_square(tissue, *corner, side) for corner in _corners(tissue, side))
    return list(itertools.islice((square for square in squares if 2 * square.area >= side**2), _MOST_BLOCKS))


def _square(tissue: Tissue, top: int, left: int, side: int) -> Tissue:
    window = slice(top, top + side), slice(left, left + side)
    support = None if tissue.support is None else tissue.support[window]
    area = side**2 if support is None else int(np.count_nonzero(support))
    light = tissue.light and tissue.light.from_pixel(top, left)
    return replace(
        tissue, pixels=tissue.pixels[window], mask=support, support=support, area=area, light=light
    )
