"""Counting a filtered image at every threshold in one pass.

As a threshold is lowered, an object appears at each peak, two merge at each pass between them, and a hole
closes at each pit. So the objects above any threshold, less their holes, are a sum over those few places.
Each place is known from its eight neighbours alone: tiles add up exactly, and no object is counted twice.
"""

from typing import Any

import numpy as np

from kc_backend.compiled import compiled
from kc_backend.intrinsics import at_most, ones

LEVELS = 0.004 * 2 ** (np.arange(44) / 4)
"""The thresholds, four to each doubling."""

KINDS = ("peaks", "objects", "area")
AREA_GRID = 4
"""Area is sampled at one cell in this many, each way."""

_FLOOR = float(LEVELS[0]) / 2
_BIN_SHIFT = 19
_FIRST_BIN = int(np.float32(_FLOOR).view(np.int32)) >> _BIN_SHIFT
_BINS = 16 * 13
_SOFTNESS = 0.25
"""Thresholds are blurred by this many doublings, so that a small change of stain moves a count smoothly."""


def _passes() -> np.ndarray:
    """(bins, levels): how far a value in each bin counts as above each threshold.

    A value's bin is the top bits of its float32, which are its logarithm in 16 steps to a doubling.
    """
    middles = (2 * (_FIRST_BIN + np.arange(_BINS, dtype=np.int32)) + 1) << (_BIN_SHIFT - 1)
    above = np.log2(middles.view(np.float32)[:, None] / LEVELS) / _SOFTNESS
    return np.clip((1 + np.tanh(0.8 * above) * 1.02) / 2, 0, 1)


_PASSES = _passes()
_signed: Any = np.int64


@compiled
def _classify(above: np.ndarray, here: np.ndarray, below: np.ndarray, out: np.ndarray, width: int) -> None:
    """For each pixel of a row, 0 if it changes nothing, else 1 + the number of objects that it joins.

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
    """A row for each mark: its row, column and bin, and what it adds to peaks, objects and area."""
    top, bottom, left, right = core
    rows, columns = image.shape
    width, bits, one = right - left, image.view(np.int32), np.uint64(1)
    found, n = np.empty((width * (bottom - top) // 8 + 2 * width, 6), np.int32), 0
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
        if n + 2 * width > len(found):
            found = np.concatenate((found, found))
        for word in range(len(classes) // 64):
            telling = ~at_most(classes, word, np.uint8(0))
            while telling:
                x = 64 * word + _signed(ones(~telling & (telling - one)))
                telling &= telling - one
                found[n, 0], found[n, 1], found[n, 2] = y, left + x, bits[y, left + x]
                found[n, 3] = (classes[x] == 1) & (here[x] < here[x + 1])
                found[n, 4], found[n, 5] = 2 - np.int32(classes[x]), 0
                n += 1
        if y % AREA_GRID == 1:
            for x in range(left + 1, right, AREA_GRID):
                found[n, 0], found[n, 1], found[n, 2] = y, x, bits[y, x]
                found[n, 3], found[n, 4], found[n, 5] = 0, 0, 1
                n += image[y, x] > np.float32(_FLOOR)
    for i in range(n):
        found[i, 2] = min((found[i, 2] >> _BIN_SHIFT) - _FIRST_BIN, _BINS - 1)
    return found[:n]


@compiled
def _tally(found: np.ndarray) -> np.ndarray:
    totals = np.zeros((3, _BINS))
    for i in range(len(found)):
        for kind in range(3):
            totals[kind, found[i, 2]] += found[i, 3 + kind]
    return totals


class CriticalPoints:
    """The peaks, passes, pits and area samples of a filtered `image`, within `core`."""

    def __init__(self, image: np.ndarray, core: tuple[slice, slice]) -> None:
        self._found = _scan(image, (core[0].start, core[0].stop, core[1].start, core[1].stop))

    @property
    def cells(self) -> np.ndarray:
        """(n, 2) the row and column of each mark."""
        return self._found[:, :2]

    @property
    def peaks(self) -> np.ndarray:
        """The `cells` that are peaks."""
        return self.cells[self._found[:, 3] > 0]

    def totals(self) -> np.ndarray:
        """(KINDS, LEVELS) the peaks, objects and area samples above each threshold."""
        return _tally(self._found) @ _PASSES

    def shares(self, weights: np.ndarray) -> np.ndarray:
        """(n,) each mark's part in ``(weights * totals()).sum()``."""
        return ((_PASSES @ weights.T)[self._found[:, 2]] * self._found[:, 3:]).sum(axis=1)
