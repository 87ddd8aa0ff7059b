"""Where the tissue is, roughly, so that filters can pass over the glass around it."""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np

from kc_backend.compiled import compiled
from kc_backend.region.bits import Bits
from kc_backend.region.raster import Raster, of_bands

_SIDE = 16
"""The side of a square in pixels: the bits of a uint16."""


@dataclass(frozen=True, eq=False)
class Occupancy:
    """(rows, columns) which `squares` of a grid hold any pixel of a mask."""

    squares: np.ndarray

    @classmethod
    def of(cls, mask: Raster) -> Self:
        """Read `mask` once."""

        def of_band(rows: slice) -> np.ndarray:
            words = Bits.of(mask[rows, :]).words
            return np.bitwise_or.reduceat(words, np.arange(0, len(words), _SIDE)).view(np.uint16).astype(bool)

        return cls(np.concatenate(of_bands(of_band, mask, _SIDE)))

    def near(self, rows: np.ndarray, columns: np.ndarray, reach: tuple[float, float]) -> np.ndarray:
        """(n, m) whether the mask may come within `reach`, down and across, of each point of a grid.

        The grid's (n,) `rows` and (m,) `columns` are in the mask's pixels, and in order.

        >>> Occupancy(np.array([[False, True]])).near(np.array([5]), np.array([2, 14, 40]), (3, 3))
        array([[False,  True, False]])
        """
        return _near(
            self.squares, rows.astype(float), columns.astype(float), float(reach[0]), float(reach[1])
        )


@compiled
def _span(place: float, reach: float, size: int) -> tuple[int, int]:
    """The first square within `reach` of a `place`, and the one after the last, among `size` of them."""
    first, last = math.floor((place - reach) / _SIDE), math.floor((place + reach) / _SIDE) + 1
    return min(max(first, 0), size), min(max(last, 0), size)


@compiled
def _near(
    squares: np.ndarray, rows: np.ndarray, columns: np.ndarray, down: float, across: float
) -> np.ndarray:
    out, spans = np.empty((len(rows), len(columns)), np.bool_), np.empty((len(columns), 2), np.uint64)
    left, right = (
        _span(columns[0], across, squares.shape[1])[0],
        _span(columns[-1], across, squares.shape[1])[1],
    )
    for j in range(len(columns)):
        first, last = _span(columns[j], across, squares.shape[1])
        spans[j, 0], spans[j, 1] = first - left, last - left
    sums, top, bottom = np.empty(right - left + 1, np.int32), -1, -1
    for i in range(len(rows)):
        first, last = _span(rows[i], down, len(squares))
        if first != top or last != bottom:
            top, bottom = first, last
            sums[:] = 0
            for y in range(top, bottom):
                for x in range(right - left):
                    sums[x + 1] += squares[np.uint64(y), np.uint64(left + x)]
            for x in range(right - left):
                sums[x + 1] += sums[x]
        for j in range(len(columns)):
            out[i, j] = sums[spans[j, 1]] > sums[spans[j, 0]]
    return out
