"""Correcting for objects that a region's edge cuts.

Such an object shows on both sides of the edge. What that adds in regions like the training ones is learned
along with all else. A smaller or thinner region has more edge for its area, and would count too high.
A larger one would count too low.
"""

import itertools
import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from kc_backend.threads import in_threads
from kc_backend.tissue.finding import Tissue

_CUTS = 2
_PIECE_DIAMETERS = 10
"""A block is cut into so many pieces each way, of up to so many object diameters. Set by judgement."""

_MOST_BLOCKS = 12
"""Blocks to cut, from all the regions together. A limit on time."""

_BOX_DIAMETERS, _FIELD_DIAMETERS = 12, 24
"""A picture that is so many objects wide is taken for a box that was cut out for counting, and for a camera's
field. The public sets' pictures are 15 to 50 wide."""

_MOST_DIAMETERS = 1.5
"""A limit on the width. It is over 1 as the filters that count best are often narrower than the cells."""

_LEAST_OBJECTS = 10
"""With fewer in the blocks, the width is taken to be half an object's diameter. Set by judgement."""


@dataclass(frozen=True)
class EdgeCorrection:
    """Scales the features of regions that have more or less edge for their area than the training ones.

    Attributes
    ----------
    width
        Cut objects make a region count as if it were so many model pixels wider all round.
    usual_ratio
        The training regions' median `Normalisation.edge_ratio`.
    centre_rule
        From 0 to 1: how sure it is that the experts counted the cells whose centres are inside, as they do in
        a ROI or a box. A region with less edge gets this share of its correction. At the edge of a camera's
        field some count all that they see, and their totals do not tell which they did.
    """

    width: float
    usual_ratio: float
    centre_rule: float = 0.0

    def factor(self, edge_ratio: np.ndarray) -> np.ndarray:
        """What to multiply features by, for regions with so much edge per area."""
        factor = (1 + self.width * self.usual_ratio) / (1 + self.width * edge_ratio)
        return np.minimum(factor, factor**self.centre_rule)

    @classmethod
    def learn(
        cls,
        samples: Sequence[tuple[Tissue, float]],
        count: Callable[[Tissue], float],
        diameter: float,
        usual_ratio: float,
        from_rois: bool,
    ) -> Self:
        """Find the width without labels, by comparing the `count` of whole blocks with that of their pieces.

        `samples` are tissues, each with the width of a model pixel in its own pixels. `diameter` is that of
        an object, in model pixels. `from_rois` says that the training regions are parts of larger images.
        """
        # The counts, and the same weighted by the edge ratio of a block and of a piece.
        whole = cut = whole_edge = cut_edge = 0.0
        for tissue, zoom in samples:
            side = min(int(_PIECE_DIAMETERS * diameter * zoom), min(tissue.pixels.shape[:2]) // _CUTS)
            if side < 2 * diameter * zoom:
                continue
            for block in _blocks(tissue, _CUTS * side, math.ceil(_MOST_BLOCKS / len(samples))):
                pieces = [_square(block, *corner, side) for corner in _corners(block, side)]
                block_count, *piece_counts = in_threads(count, [block, *pieces])
                whole, cut = whole + block_count, cut + sum(piece_counts)
                whole_edge += block_count * 4 * zoom / (_CUTS * side)
                cut_edge += block_count * 4 * zoom / side
        # Solves cut / whole = (whole + width × cut_edge) / (whole + width × whole_edge).
        divisor = cut_edge * whole - whole_edge * cut
        width = (cut - whole) * whole / divisor if whole >= _LEAST_OBJECTS and divisor > 0 else diameter / 2
        across = 4 / usual_ratio / diameter
        centre_rule = 1.0 if from_rois else np.interp(across, (_BOX_DIAMETERS, _FIELD_DIAMETERS), (1, 0))
        return cls(float(np.clip(width, 0, _MOST_DIAMETERS * diameter)), usual_ratio, float(centre_rule))


def _corners(tissue: Tissue, side: int) -> Iterator[tuple[int, int]]:
    """The top left corners of a grid of whole squares."""
    rows, columns = (range(0, size - side + 1, side) for size in tissue.pixels.shape[:2])
    return itertools.product(rows, columns)


def _blocks(tissue: Tissue, side: int, most: int) -> list[Tissue]:
    """The first few squares that are at least half tissue."""
    squares = (_square(tissue, *corner, side) for corner in _corners(tissue, side))
    return list(itertools.islice((square for square in squares if 2 * square.area >= side**2), most))


def _square(tissue: Tissue, top: int, left: int, side: int) -> Tissue:
    window = slice(top, top + side), slice(left, left + side)
    support = None if tissue.support is None else tissue.support[window]
    area = side**2 if support is None else int(np.count_nonzero(support))
    light = tissue.light and tissue.light.from_pixel(top, left)
    return replace(
        tissue, pixels=tissue.pixels[window], mask=support, support=support, area=area, light=light
    )
