"""A region's `Context` when only a margin around it is at hand, rather than its whole plane.

The detector lays out its working pixels from the plane's corner, so the margin keeps its place in the plane.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from kc_backend.errors import KCError
from kc_backend.region.raster import Raster


class NarrowMarginError(KCError):
    """A counter looked further from a region than the margin that was at hand."""


@dataclass(frozen=True, eq=False)
class PartOfPlane:
    """A plane of `size` (rows, columns), of which only `part`, from its `corner` on, is known.

    Beyond that it is the part's mirror image if `mirrored`; otherwise reading it raises `NarrowMarginError`.

    Examples
    --------
    >>> PartOfPlane(np.uint8([[1, 2, 3]]), (0, 2), (1, 7), mirrored=True)[:, :]
    array([[2, 1, 1, 2, 3, 3, 2]], dtype=uint8)
    """

    part: Raster
    corner: tuple[int, int]
    size: tuple[int, int]
    mirrored: bool = False

    @property
    def shape(self) -> tuple[int, ...]:
        return (*self.size, *self.part.shape[2:])

    @property
    def dtype(self) -> np.dtype[Any]:
        return self.part.dtype

    def __getitem__(self, window: tuple[slice, slice], /) -> np.ndarray:
        rows, columns = (
            range(-start, size - start)[wanted]
            for start, size, wanted in zip(self.corner, self.size, window, strict=True)
        )
        height, width = self.part.shape[:2]
        if not rows or not columns:
            return np.empty((len(rows), len(columns), *self.shape[2:]), self.dtype)
        if min(rows.start, columns.start) >= 0 and rows.stop <= height and columns.stop <= width:
            return self.part[rows.start : rows.stop, columns.start : columns.stop]
        if not self.mirrored:
            raise NarrowMarginError(
                "Too little of the image around the region was read. Count it from its file."
            )
        down, across = _reflected(rows, height), _reflected(columns, width)
        known = self.part[down.min() : down.max() + 1, across.min() : across.max() + 1]
        return known[np.ix_(down - down.min(), across - across.min())]


def _reflected(places: range, size: int) -> np.ndarray:
    """`places` folded into ``range(size)``, as by a mirror at each end."""
    folded = np.array(places) % (2 * size)
    return np.minimum(folded, 2 * size - 1 - folded)
