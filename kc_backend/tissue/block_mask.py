"""Lazy masks, so that those of a whole slide take little memory."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from kc_backend.compiled import compiled
from kc_backend.region.raster import Raster


@dataclass(frozen=True, eq=False)
class BlockMask:
    """A lazy mask of `shape`: the pixels of `within` (None: all) whose block of `side` pixels is set.

    `bits` has a row for each row of blocks, as `numpy.packbits` makes them.
    """

    bits: np.ndarray
    side: int
    shape: tuple[int, ...]
    within: Raster | None = None

    @property
    def dtype(self) -> np.dtype[Any]:
        return np.dtype(bool)

    def __getitem__(self, window: tuple[slice, slice], /) -> np.ndarray:
        rows, columns = (range(size)[part] for size, part in zip(self.shape, window, strict=True))
        if not (rows and columns):
            return np.zeros((len(rows), len(columns)), bool)
        pixels = np.empty((len(rows), len(columns)), bool)
        _expand(self.bits, self.side, rows.start, columns.start, pixels)
        return pixels if self.within is None else np.logical_and(pixels, self.within[window], out=pixels)


@compiled
def _expand(bits: np.ndarray, side: int, top: int, left: int, out: np.ndarray) -> None:
    """Fill `out` with the pixels of a `BlockMask`, from this one on."""
    (rows, columns), at = out.shape, np.uint64
    first, last = left // side // 8, (left + columns - 1) // side // 8 + 1
    line, skipped = np.empty((last - first) * 8 * side, np.bool_), left - first * 8 * side
    for y in range(rows):
        if y == 0 or (top + y) % side == 0:
            packed, byte = bits[(top + y) // side], first
            while byte < last:  # Most bytes come in long runs of all set, or all clear.
                start, value, byte = byte, packed[byte], byte + 1
                while value in (0, 255) and byte < last and packed[byte] == value:
                    byte += 1
                length = (byte - start) * side
                for bit in range(8):
                    begin = (start - first) * 8 * side + bit * length
                    for x in range(length):
                        line[at(begin + x)] = value >> (7 - bit) & 1
        for x in range(columns):
            out[y, x] = line[at(skipped + x)]


@dataclass(frozen=True, eq=False)
class CombinedMask:
    """A lazy mask: `operation`, such as ``np.logical_or``, of two others."""

    operation: Callable[[np.ndarray, np.ndarray], np.ndarray]
    first: Raster
    second: Raster

    @property
    def shape(self) -> tuple[int, ...]:
        return self.first.shape

    @property
    def dtype(self) -> np.dtype[Any]:
        return np.dtype(bool)

    def __getitem__(self, window: tuple[slice, slice], /) -> np.ndarray:
        return self.operation(self.first[window], self.second[window])
