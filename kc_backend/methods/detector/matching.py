"""Matching marks to an expert's dots."""

from collections.abc import Sequence

import numpy as np

from kc_backend.methods.detector.outcomes import EXTRA, FOUND, MISSED, UNCHECKED, Outcomes
from kc_backend.validation.matching import match

_MATCH_RADIUS = 0.6
"""In cell diameters: a mark that is this near a dot is on its cell."""


def compare(
    marks: Sequence[np.ndarray],
    dots: Sequence[np.ndarray | None],
    zooms: Sequence[tuple[float, float]],
    diameter: float,
) -> Outcomes:
    """The outcomes of each region's (n, 3) `marks` against its (m, 2) `dots`, if it has any.

    `zooms` has the size of a model pixel in each region's pixels, and `diameter` is a cell's in model pixels.
    """
    radius, outcomes, cells = _MATCH_RADIUS * diameter, [], []
    for marked, dotted, zoom in zip(marks, dots, zooms, strict=True):
        outcome, missed = np.full(len(marked), UNCHECKED), np.zeros((0, 2))
        if dotted is not None:
            matching = match(marked[:, :2] / zoom, dotted / zoom, radius)
            outcome[:], missed = FOUND, dotted[matching.missed]
            outcome[matching.extra] = EXTRA
        outcomes.append(np.r_[outcome, np.full(len(missed), MISSED)].astype(np.uint8))
        cells.append(np.r_[marked, np.c_[missed, np.zeros(len(missed))]].astype(np.float32))
    region = np.repeat(np.arange(len(cells), dtype=np.int32), [len(one) for one in cells])
    return Outcomes(region, np.concatenate(outcomes), np.concatenate(cells), radius)
