"""Counting a filtered image at every threshold in one pass.

As a threshold is lowered, an object appears at each peak, two merge at each saddle between them, and a hole
closes at each pit. So the Euler number (objects less holes) at any threshold is a sum over those critical
points. Each is known from its eight neighbours alone: tiles add up exactly, and no object counts twice.
"""

from typing import Any

import numpy as np

from kc_backend.compiled import compiled
from kc_backend.intrinsics import at_most, ones
from kc_backend.methods.convolution import ZERO
from kc_backend.region.vectors import greater

LEVELS = 0.004 * 2 ** (np.arange(44) / 4)
"""The thresholds, from 0.004 to 6.9 with four to each doubling. By trial (docs/accuracy.md)."""

KINDS = ("peaks", "objects", "area")
"""What is counted at each threshold: local maxima, the Euler number, and samples of area."""

AREA_GRID = 4
"""Area is sampled at one pixel in this many, each way, to save time."""

_SOFTNESS = 0.25
"""Thresholds are blurred by this many doublings, which is one step of `LEVELS`, so that a small change of
stain moves a count smoothly."""

_FLOOR = float(LEVELS[0]) / 2
"""Lower values are ignored: they are below every threshold, even when it is blurred."""

# Heights are binned by the top bits of their float32: the exponent and 4 of the 23 bits of the mantissa.
# That is nearly their logarithm, in 16 steps to a doubling. 13 doublings from `_FLOOR` pass the last level.
_BIN_SHIFT = 23 - 4
_FIRST_BIN = int(np.float32(_FLOOR).view(np.int32)) >> _BIN_SHIFT
_BINS = 16 * 13

_PEAK, _SAMPLE = 1, 5
"""Two classes of point. A pit's is 0, and a saddle's is the number of objects that it joins, from 2 to 4."""

_ADDS = np.array([[0, 1, 0], [1, 1, 0], [0, -1, 0], [0, -2, 0], [0, -3, 0], [0, 0, 1]], float)
"""(classes, KINDS) what a point of each class adds."""

# The columns of the array of points: where each is, and its class × `_BINS` + the bin of its height.
_ROW, _COLUMN, _CODE = range(3)


def _soft_thresholds() -> np.ndarray:
    """(bins, levels) how far, from 0 to 1, a height in each bin counts as above each threshold."""
    middles = (2 * (_FIRST_BIN + np.arange(_BINS, dtype=np.int32)) + 1) << (_BIN_SHIFT - 1)
    above = np.log2(middles.view(np.float32)[:, None] / LEVELS) / _SOFTNESS
    # tanh(0.8 z) approximates the normal distribution function, and 1.02 makes it reach 0 and 1 exactly.
    return np.clip((1 + np.tanh(0.8 * above) * 1.02) / 2, 0, 1)


_SOFT_THRESHOLDS = _soft_thresholds()
_signed: Any = np.int64  # Typed as Any, for mypy to accept it on numba's intrinsics.


@compiled
def _scan(image: np.ndarray, core: tuple[int, int, int, int]) -> np.ndarray:
    """(n, 3) the critical points and area samples in `core`, which is (top, bottom, left, right)."""
    top, bottom, left, right = core
    width = right - left
    # Three rows at a time, in turn, each from the column before the core on. Beyond the image is -inf.
    lines = np.full((3, -(-width // 64) * 64 + 2), -np.inf, np.float32)
    points, n, y = np.empty((width * (bottom - top) // 8 + 2 * width, 3), np.int32), ZERO, top - 2
    while True:
        y, n = _scan_rows(image, core, y, lines, points, n)
        if y >= bottom:
            return points[:n]
        points = np.concatenate((points, points))


@compiled
def _scan_rows(
    image: np.ndarray,
    core: tuple[int, int, int, int],
    start: int,
    lines: np.ndarray,
    points: np.ndarray,
    n: int,
) -> tuple[int, int]:
    """Add to the `n` `points` from the row `start` on, while there is room. It gives the next row, and n.

    Going round a pixel, each stretch of higher neighbours is an object that it joins. With none it is a peak,
    or a pit. Ties go to the neighbour that comes first, so that a plateau has one peak. A bit stands for each
    of 64 pixels.
    """
    top, bottom, left, right = core
    (rows, columns), wide, width = image.shape, lines.shape[1], right - left
    first, bits, values, at, one = (
        max(left - 1, 0),
        image.view(np.int32),
        lines.ravel(),
        np.uint64,
        np.uint64(1),
    )
    for y in range(start, bottom):
        if n + 2 * width > len(points):
            return y, n
        above, here, below = (y + 2) % 3 * wide + 1, y % 3 * wide + 1, (y + 1) % 3 * wide + 1
        source, exists = at(min(max(y + 1, 0), rows - 1)), 0 <= y + 1 < rows
        for x in range(min(right + 1, columns) - first):
            values[at(below + first - left + x)] = (
                image[source, at(first + x)] if exists else np.float32(-np.inf)
            )
        if y < top:
            continue
        for x in range(0, width, 64):
            critical = ~at_most(values[here + x :], 0, np.float32(_FLOOR)) & (
                ~at(0) >> at(max(x + 64 - width, 0))
            )
            if not critical:
                continue
            v, up, down = here + x, above + x, below + x
            west, north = ~greater(values, v, v - 1), ~greater(values, v, up)
            east, south = greater(values, v + 1, v), greater(values, down, v)
            a, b = (
                ~west & (~greater(values, v, up - 1) | north),
                ~north & (~greater(values, v, up + 1) | east),
            )
            c, d = (
                ~east & (greater(values, down + 1, v) | south),
                ~south & (greater(values, down - 1, v) | west),
            )
            critical &= ~(a ^ b ^ c ^ d) | (a & b) | (c & d)  # All but those that join just one object.
            peaks = ~(a | b | c | d | west)
            while critical:  # Each turn takes the lowest bit that is set, and clears it.
                bit = ones(~critical & (critical - one))
                critical &= critical - one
                kind = (a >> bit & one) + (b >> bit & one) + (c >> bit & one) + (d >> bit & one)
                column = left + x + _signed(bit)
                points[at(n), _ROW], points[at(n), _COLUMN] = y, column
                points[at(n), _CODE] = _code(_signed(kind + (peaks >> bit & one)), bits[at(y), at(column)])
                n += 1
        if y % AREA_GRID == 1:
            for x in range(left + 1, right, AREA_GRID):
                points[at(n), _ROW], points[at(n), _COLUMN] = y, x
                points[at(n), _CODE] = _code(_signed(_SAMPLE), bits[at(y), at(x)])
                n += image[at(y), at(x)] > np.float32(_FLOOR)
    return bottom, n


@compiled
def _code(kind: int, height_bits: int) -> int:
    return kind * _BINS + min((height_bits >> _BIN_SHIFT) - _FIRST_BIN, _BINS - 1)


@compiled
def _tally(points: np.ndarray) -> np.ndarray:
    """(classes, bins) the number of points with each code."""
    numbers = np.zeros(len(_ADDS) * _BINS, np.int64)
    for i in range(len(points)):
        numbers[np.uint64(points[i, _CODE])] += 1
    return numbers.reshape(len(_ADDS), _BINS)


@compiled
def _contributing(points: np.ndarray, by_code: np.ndarray, least: float) -> tuple[np.ndarray, np.ndarray]:
    """The positions and amounts of the points that add or take at least `least`, by their code's amount."""
    positions, amounts, n = np.empty((len(points), 2), np.int32), np.empty(len(points)), np.uint64(0)
    for i in range(len(points)):
        amounts[n] = by_code[np.uint64(points[i, _CODE])]
        positions[n, 0], positions[n, 1] = points[i, _ROW], points[i, _COLUMN]
        n += np.uint64(abs(amounts[n]) >= least)
    return positions[:n], amounts[:n]


def _amounts_by_code(weights: np.ndarray) -> np.ndarray:
    return (_ADDS @ (_SOFT_THRESHOLDS @ weights.T).T).ravel()


class CriticalPoints:
    """The peaks, saddles, pits and area samples of a filtered `image`, within `core`."""

    def __init__(self, image: np.ndarray, core: tuple[slice, slice]) -> None:
        self._points = _scan(image, (core[0].start, core[0].stop, core[1].start, core[1].stop))

    @property
    def positions(self) -> np.ndarray:
        """(n, 2) the row and column of each point."""
        return self._points[:, _ROW : _COLUMN + 1]

    @property
    def peaks(self) -> np.ndarray:
        """The `positions` that are peaks."""
        return self.positions[self._points[:, _CODE] // _BINS == _PEAK]

    def totals(self) -> np.ndarray:
        """(KINDS, LEVELS) the peaks, objects and area samples above each threshold."""
        return (_ADDS.T @ _tally(self._points)) @ _SOFT_THRESHOLDS

    def contributions(self, weights: np.ndarray) -> np.ndarray:
        """(n,) each point's part in ``(weights * totals()).sum()``, for (KINDS, LEVELS) `weights`."""
        return _amounts_by_code(weights)[self._points[:, _CODE]]

    def contributing(self, weights: np.ndarray, least: float) -> tuple[np.ndarray, np.ndarray]:
        """The `positions` and `contributions` of the points whose part is `least` or more, either way."""
        return _contributing(self._points, _amounts_by_code(weights), least)
