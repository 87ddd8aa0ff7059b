"""Artefacts: places that stand out further, over a larger shape, than the training tissue ever does.

Cells are small, and even a dense cluster has gaps and the stain's hue. Folds, ink, hair, dirt, bubbles and
burnt-in marks have neither. So each test asks whether a contrast holds without a break over some shape, and
its limit is set just above what the training regions reach.
"""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial

import numpy as np

from kc_backend.tissue.blocks import exceeds
from kc_backend.tissue.contrast import Contrast
from kc_backend.tissue.masks import dilate
from kc_backend.tissue.morphology import lines, spread, squares
from kc_backend.tissue.shapes import bands, curves, with_abrupt_edges

_RUNG, _HIGHEST = 0.15, 3.6
"""Training tries limits this far apart, up to the most contrast that there can be."""

_MARGIN, _FACTOR = 0.2, 1.15
"""A limit is so far above what training reaches: this is added, and the sum multiplied by that."""

_BLACK_CELLS = 2.1, 3.2
"""Between these optical densities, cells go from dark to black."""

_OF_BRIGHT_CELLS = 0.8
"""No limit is below this share of bright cells' own contrast, since rows of them may touch."""

_THIN_PAINT, _THIN_PAINT_STEPS = 0.3, 12
"""Strokes thinner than a block look faint. Paint is followed along them, at this contrast, for so many
blocks."""

_FRINGE, _FRINGE_STEPS = 0.6, 1
"""An artefact takes in neighbours with this share of its limit, up to so many blocks away."""


@dataclass(frozen=True)
class ShapeTest:
    """One way of being unlike tissue.

    Attributes
    ----------
    contrast
        The attribute of `Contrast` that is tested.
    shape
        From the blocks that pass the limit, to those among them that form the shape.
    size
        The side in blocks of the least region that could hold the shape.
    least
        The lowest limit for dark objects.
    cautious
        Their limit where training has not set it: in a model of format 1, or from regions below `size`.
    among_black
        What that rises to where the cells themselves are black, and so pass more easily for artefacts.
    bright
        The lowest limit for bright objects, if the test applies to them.
    abrupt
        Whether the shape must also have abrupt edges. A fold has them, and a lesion of the same colour fades.
    """

    contrast: str
    shape: Callable[[np.ndarray], np.ndarray]
    size: int
    least: float
    cautious: float
    among_black: float
    bright: float = math.inf
    abrupt: bool = False

    def lowest(self, dark: bool) -> float:
        """The contrast below which nothing is an artefact by this test."""
        return self.least if dark else self.bright

    def limit(self, contrast: Contrast, dark: bool, reached: float | None) -> np.ndarray:
        """The contrast to exceed in each patch, if the training regions `reached` so much."""
        if not dark:
            floor = np.maximum(_OF_BRIGHT_CELLS * contrast.cells, self.bright)
        elif reached is None:
            floor = np.interp(contrast.cells, _BLACK_CELLS, (self.cautious, self.among_black))
        else:
            floor = np.interp(
                contrast.cells, _BLACK_CELLS, (self.least, max(self.least, 0.7 * self.among_black))
            )
        return np.maximum(floor, contrast.stronger + ((reached or 0) + _MARGIN) * _FACTOR)


TESTS = {
    "speck": ShapeTest("foreign", partial(squares, side=3), size=3, least=1.2, cautious=1.8, among_black=4),
    "blot": ShapeTest("foreign", partial(squares, side=8), size=8, least=1.0, cautious=1.1, among_black=4),
    "letter": ShapeTest("foreign", partial(lines, length=8), size=8, least=1.5, cautious=1.8, among_black=5),
    "paint": ShapeTest("paint", partial(squares, side=2), size=2, least=0.7, cautious=0.9, among_black=0.9),
    "ink": ShapeTest("paint", partial(squares, side=6), size=6, least=0.35, cautious=0.5, among_black=0.5),
    "thread": ShapeTest(
        "veil",
        partial(curves, length=36, width=4, piece=11, crowd=0.28),
        size=36,
        least=0.5,
        cautious=0.6,
        among_black=0.7,
        bright=1.3,
    ),
    "hair": ShapeTest(
        "veil",
        partial(bands, length=24, width=8, crowd=0.5),
        size=24,
        least=0.7,
        cautious=1.0,
        among_black=3.2,
        bright=1.3,
    ),
    "stroke": ShapeTest(
        "veil",
        partial(bands, length=48, width=13, crowd=0.55),
        size=48,
        least=0.5,
        cautious=0.6,
        among_black=1.1,
        bright=0.9,
    ),
    "ribbon": ShapeTest(
        "veil",
        partial(bands, length=72, width=27, crowd=0.65),
        size=72,
        least=0.4,
        cautious=0.5,
        among_black=0.6,
        bright=0.8,
    ),
    "band": ShapeTest(
        "veil",
        partial(bands, length=112, width=57, crowd=0.65),
        size=112,
        least=0.35,
        cautious=0.4,
        among_black=0.4,
        bright=0.75,
    ),
    "fold": ShapeTest(
        "total",
        partial(bands, length=80, width=45, crowd=0.75),
        size=80,
        least=0.2,
        cautious=0.25,
        among_black=0.25,
        abrupt=True,
    ),
    "sheet": ShapeTest(
        "veil", partial(squares, side=57), size=57, least=0.9, cautious=0.9, among_black=1.2, bright=1.0
    ),
    "opaque": ShapeTest(
        "total", partial(lines, length=64), size=64, least=2.2, cautious=2.2, among_black=2.4, bright=2.0
    ),
}
"""By the names under which models store what their training reached. Sizes are in blocks. The numbers were
chosen by trial on the sets of docs/accuracy.md, clean and spoilt."""


def find_artefacts(
    name: str, contrast: Contrast, dark: bool, reached: Mapping[str, float]
) -> np.ndarray | None:
    """(rows, columns) the blocks that one of the `TESTS` leaves out, or None if there are none.

    `reached` is what the training regions reached in each test.
    """
    test = TESTS[name]
    if math.isinf(test.lowest(dark)):
        return None
    values, limit = getattr(contrast, test.contrast), test.limit(contrast, dark, reached.get(name))
    above = exceeds(values, limit)
    if not above.any() or not (seeds := test.shape(above)).any():
        return None
    if test.abrupt:
        seeds = with_abrupt_edges(spread(seeds, above, 2), values, contrast.whole)
    if test.contrast == "paint":
        seeds = spread(seeds, contrast.foreign > _THIN_PAINT, _THIN_PAINT_STEPS)
    fringe = exceeds(values, np.float32(_FRINGE) * limit.astype(np.float32))
    return dilate(spread(seeds, fringe, _FRINGE_STEPS), 1)


def contrast_reached(contrast: Contrast, dark: bool) -> dict[str, float]:
    """The highest contrast at which a training tile holds each shape that it is large enough for."""
    reached = {}
    for name, test in TESTS.items():
        if min(contrast.total.shape) >= test.size and np.isfinite(test.lowest(dark)):
            values = getattr(contrast, test.contrast)
            rungs = np.arange(
                max(test.lowest(dark) / _FACTOR - _MARGIN, _RUNG), min(float(values.max()), _HIGHEST), _RUNG
            )[::-1]
            reached[name] = next((float(rung) for rung in rungs if test.shape(values > rung).any()), 0.0)
    return reached
