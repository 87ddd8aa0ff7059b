"""Which cells were found, missed and added in regions that the model had not learned from."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from kc_backend.validation.matching import Detection, match

MATCH_RADIUS = 0.6
"""In cell diameters: a mark that is this near a dot is on its cell."""

FOUND, MISSED, EXTRA = range(3)
"""A mark on a dot, a dot without a mark, and a mark without a dot."""


@dataclass(frozen=True, eq=False)
class Outcomes:
    """The marks and the missed dots of one region.

    Attributes
    ----------
    places : (n, 2)
        Rows and columns, in the region's pixels.
    kinds : (n,)
        `FOUND`, `MISSED` or `EXTRA`.
    """

    places: np.ndarray
    kinds: np.ndarray

    def __post_init__(self) -> None:
        if self.places.shape != (len(self.kinds), 2) or not np.isin(self.kinds, (FOUND, MISSED, EXTRA)).all():
            raise ValueError("its held-out marks make no sense")

    @classmethod
    def of(cls, marks: np.ndarray, dots: np.ndarray, diameter: Sequence[float]) -> Self:
        """Match `marks` to (m, 2) `dots`. `diameter` is a cell's (height, width), all in the same pixels."""
        matching = match(marks[:, :2] / diameter, dots / diameter, MATCH_RADIUS)
        kinds = np.repeat(np.array([FOUND, MISSED], np.uint8), [len(marks), len(matching.missed)])
        kinds[matching.extra] = EXTRA
        return cls(np.r_[marks[:, :2], dots[matching.missed]].astype(np.float32), kinds)

    @property
    def detection(self) -> Detection:
        """How many there are of each kind."""
        return Detection(*np.bincount(self.kinds, minlength=3).tolist())
