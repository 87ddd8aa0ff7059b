"""Counting a filtered image at every threshold in one pass.

As a threshold is lowered, an object appears at each peak, two merge at each saddle between them, and a hole
closes at each pit. So the Euler number (objects less holes) at any threshold is a sum over those critical
points. Each is known from its eight neighbours alone: tiles add up exactly, and no object counts twice.
"""

from typing import Any

import numpy as np

from kc_backend.compiled import compiled
from kc_backend.intrinsics import at_most, ones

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

# The columns of the array of points: where each is, the bin of its height, and what it adds to each of KINDS.
_ROW, _COLUMN, _BIN, _PEAKS, _OBJECTS, _AREA = range(6)


def _soft_thresholds() -> np.ndarray:
    """(bins, levels) how far, from 0 to 1, a height in each bin counts as above each threshold."""
    middles = (2 * (_FIRST_BIN + np.arange(_BINS, dtype=np.int32)) + 1) << (_BIN_SHIFT - 1)
    above = np.log2(middles.view(np.float32)[:, None] / LEVELS) / _SOFTNESS
    # tanh(0.8 z) approximates the normal distribution function, and 1.02 makes it reach 0 and 1 exactly.
    return np.clip((1 + np.tanh(0.8 * above) * 1.02) / 2, 0, 1)


_SOFT_THRESHOLDS = _soft_thresholds()
_signed: Any = np.int64  # Typed as Any, for mypy to accept it on numba's intrinsics.


@compiled
def _classify(above: np.ndarray, here: np.ndarray, below: np.ndarray, out: np.ndarray, width: int) -> None:
    """Classify the pixels of a row into `out`: 0 if not critical, else 1 + the number of objects joined.

    Going round a pixel, each stretch of higher neighbours is an object that it joins. With none it is a peak,
    or a pit. Ties go to the neighbour that comes first, so that a plateau has one peak.
    """
    floor = np.float32(_FLOOR)
    for x in range(width):
        v = here[x + 1]
        west, north, east, south = here[x] >= v, above[x + 1] >= v, here[x + 2] > v, below[x + 1] > v
        joins = np.uint8((not west) & ((above[x] >= v) | north))
        joins = np.uint8(joins + np.uint8((not north) & ((above[x + 2] >= v) | east)))
        joins = np.uint8(joins + np.uint8((not east) & ((below[x + 2] > v) | south)))
        joins = np.uint8(joins + np.uint8((not south) & ((below[x] > v) | west)))
        out[x] = np.uint8(joins + 1) if (v > floor) & (joins != 1) else np.uint8(0)


@compiled
def _scan(image: np.ndarray, core: tuple[int, int, int, int]) -> np.ndarray:
    """(n, 6) the critical points and area samples in `core`, which is (top, bottom, left, right)."""
    top, bottom, left, right = core
    rows, columns = image.shape
    width, bits, one = right - left, image.view(np.int32), np.uint64(1)
    points, n = np.empty((width * (bottom - top) // 8 + 2 * width, 6), np.int32), 0
    lines = np.full((3, columns + 2), -np.inf, np.float32)
    classes = np.zeros(-(-width // 64) * 64, np.uint8)
    for y in range(top - 2, bottom):
        line = lines[(y + 4) % 3, 1:]
        if 0 <= y + 1 < rows:
            source = image[y + 1]
            for x in range(columns):
                line[x] = source[x]
        else:
            line[:] = -np.inf
        if y < top:
            continue
        here = lines[y % 3, left:]
        _classify(lines[(y + 2) % 3, left:], here, lines[(y + 1) % 3, left:], classes, width)
        if n + 2 * width > len(points):
            points = np.concatenate((points, points))
        for word in range(len(classes) // 64):
            # A bit for each of 64 pixels. Each turn takes the lowest one that is set, and clears it.
            critical = ~at_most(classes, word, np.uint8(0))
            while critical:
                x = 64 * word + _signed(ones(~critical & (critical - one)))
                critical &= critical - one
                points[n, _ROW], points[n, _COLUMN], points[n, _BIN] = y, left + x, bits[y, left + x]
                points[n, _PEAKS] = (classes[x] == 1) & (here[x] < here[x + 1])
                points[n, _OBJECTS], points[n, _AREA] = 2 - np.int32(classes[x]), 0
                n += 1
        if y % AREA_GRID == 1:
            for x in range(left + 1, right, AREA_GRID):
                points[n, _ROW], points[n, _COLUMN], points[n, _BIN] = y, x, bits[y, x]
                points[n, _PEAKS], points[n, _OBJECTS], points[n, _AREA] = 0, 0, 1
                n += image[y, x] > np.float32(_FLOOR)
    for i in range(n):  # So far this column has held all the bits of the height.
        points[i, _BIN] = min((points[i, _BIN] >> _BIN_SHIFT) - _FIRST_BIN, _BINS - 1)
    return points[:n]


@compiled
def _tally(points: np.ndarray) -> np.ndarray:
    """(KINDS, bins) the sums over the points in each bin."""
    totals = np.zeros((3, _BINS))
    for i in range(len(points)):
        for kind in range(3):
            totals[kind, points[i, _BIN]] += points[i, _PEAKS + kind]
    return totals


@compiled
def _contributing(points: np.ndarray, by_bin: np.ndarray, least: float) -> tuple[np.ndarray, np.ndarray]:
    """The positions and amounts of the points that add or take at least `least`, by (bins, KINDS) weights."""
    positions, amounts, n = np.empty((len(points), 2), np.int32), np.empty(len(points)), 0
    for i in range(len(points)):
        amounts[n] = 0
        for kind in range(3):
            amounts[n] += by_bin[points[i, _BIN], kind] * points[i, _PEAKS + kind]
        positions[n, 0], positions[n, 1] = points[i, _ROW], points[i, _COLUMN]
        n += abs(amounts[n]) >= least
    return positions[:n], amounts[:n]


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
        return self.positions[self._points[:, _PEAKS] > 0]

    def totals(self) -> np.ndarray:
        """(KINDS, LEVELS) the peaks, objects and area samples above each threshold."""
        return _tally(self._points) @ _SOFT_THRESHOLDS

    def contributions(self, weights: np.ndarray) -> np.ndarray:
        """(n,) each point's part in ``(weights * totals()).sum()``, for (KINDS, LEVELS) `weights`."""
        return ((_SOFT_THRESHOLDS @ weights.T)[self._points[:, _BIN]] * self._points[:, _PEAKS:]).sum(axis=1)

    def contributing(self, weights: np.ndarray, least: float) -> tuple[np.ndarray, np.ndarray]:
        """The `positions` and `contributions` of the points whose part is `least` or more, either way."""
        return _contributing(self._points, _SOFT_THRESHOLDS @ weights.T, least)
