"""The brightness of unstained tissue from place to place, by which uneven lighting is taken out."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

UNSTAINED_QUANTILE = 0.9
"""With dark objects, this quantile of the tissue is taken as unstained. By trial (docs/accuracy.md)."""

_TOLERANCE = 1.1
"""Where the light is within this factor of the whole region's, the region's is used: tissue varies so
much."""


@dataclass(frozen=True, eq=False)
class Light:
    """The `levels` (rows, columns) of unstained tissue, as pixel values, in patches `side` pixels wide.

    `corner` is where the tissue's first pixel lies among the patches, in pixels.
    """

    levels: np.ndarray
    side: int
    corner: tuple[int, int] = (0, 0)

    def from_pixel(self, row: int, column: int) -> Self:
        """The same for a part of the tissue that starts at this pixel."""
        return replace(self, corner=(self.corner[0] + row, self.corner[1] + column))

    def relative_to(self, overall: float, rows: np.ndarray, columns: np.ndarray) -> np.ndarray | None:
        """The light over `overall` on a grid of pixel `rows` and `columns`; None if it is 1 throughout."""
        ratio = np.nan_to_num(self.levels / overall, nan=1.0)
        ratio = np.clip(1, ratio / _TOLERANCE, ratio * _TOLERANCE).astype(np.float32)
        for axis, places in enumerate((rows, columns)):
            at = np.clip((places + self.corner[axis]) / self.side - 0.5, 0, ratio.shape[axis] - 1)
            before = at.astype(int)
            after = np.minimum(before + 1, ratio.shape[axis] - 1)
            if axis and (ratio[:, before[0] : after[-1] + 1] == 1).all():
                return None
            share = np.expand_dims(at - before, 1 - axis).astype(np.float32)
            lower = ratio.take(before, axis)
            ratio = lower + share * (ratio.take(after, axis) - lower)
        return ratio
