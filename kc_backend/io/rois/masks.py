"""Which pixels a shape covers. A mask is kept as its outline, and filled only for the window asked for."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np

from kc_backend.io import limits

_TIE_BREAK = 1e-8
"""Added to x so that, as in ImageJ, a pixel centred on a left edge is outside, and on a right edge inside."""


class Geometry(Protocol):
    """A shape, in pixels from the corner of its own box."""

    def crossings(self, top: int, bottom: int) -> tuple[np.ndarray, np.ndarray]:
        """The row and column of each pixel, in these rows, at which the shape begins or has just ended."""
        ...


class Polygons:
    """Closed rings of (n, 2) x, y. A pixel is covered if an odd number of them go round its centre."""

    def __init__(self, rings: Sequence[np.ndarray]) -> None:
        start = np.concatenate(rings).astype(np.float64)
        end = np.concatenate([np.roll(ring, -1, axis=0) for ring in rings]).astype(np.float64)
        downward = (start[:, 1] < end[:, 1])[:, None]
        upper, lower = np.where(downward, start, end), np.where(downward, end, start)
        first, stop = (np.floor(points[:, 1] + 0.5).astype(np.int64) for points in (upper, lower))
        crosses = first < stop
        upper, lower, self._first, self._stop = (part[crosses] for part in (upper, lower, first, stop))
        if (self._stop - self._first).sum() > limits.ROI_CROSSINGS:
            raise ValueError(f"an outline runs over {limits.ROI_CROSSINGS:,} pixels up and down, the limit")
        self._slope = (lower[:, 0] - upper[:, 0]) / (lower[:, 1] - upper[:, 1])
        self._x = upper[:, 0] + (self._first - upper[:, 1] + 0.5) * self._slope + _TIE_BREAK

    def crossings(self, top: int, bottom: int) -> tuple[np.ndarray, np.ndarray]:
        (edges,) = np.nonzero((self._first < bottom) & (self._stop > top))
        first = np.maximum(self._first[edges], top)
        lengths = np.minimum(self._stop[edges], bottom) - first
        rows = np.arange(lengths.sum()) + np.repeat(first - (np.cumsum(lengths) - lengths), lengths)
        edges = np.repeat(edges, lengths)
        x = self._x[edges] + (rows - self._first[edges]) * self._slope[edges]
        return rows, np.floor(x + 0.5).astype(np.int64)


@dataclass(frozen=True)
class Oval:
    """The upright ellipse that fills its box."""

    height: int
    width: int

    def crossings(self, top: int, bottom: int) -> tuple[np.ndarray, np.ndarray]:
        rows = np.arange(top, bottom)
        a, b = self.width / 2, self.height / 2
        down = (rows - (b - 0.5)) ** 2 / b**2
        # The root is within rounding of the edge; the equation itself settles the pixel on it.
        first = np.rint(a - 0.5 - a * np.sqrt(1 - down)).astype(np.int64)
        first += (first - (a - 0.5)) ** 2 / a**2 + down > 1
        return np.tile(rows, 2), np.concatenate([first, np.maximum(self.width - first, first)])


@dataclass(frozen=True)
class Mask:
    """The raster of an `outline` in a box of `shape`."""

    outline: Geometry
    shape: tuple[int, ...]

    @property
    def dtype(self) -> np.dtype[Any]:
        return np.dtype(bool)

    def __getitem__(self, window: tuple[slice, slice], /) -> np.ndarray:
        rows, columns = range(self.shape[0])[window[0]], range(self.shape[1])[window[1]]
        height, width = len(rows), len(columns)
        y, x = self.outline.crossings(rows.start, rows.start + height)
        turns = np.sort((y - rows.start) * width + np.clip(x - columns.start, 0, width))
        runs = np.diff(turns, prepend=0, append=height * width)
        return np.repeat(np.arange(len(runs)) % 2 == 1, runs).reshape(height, width)
