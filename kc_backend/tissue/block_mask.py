"""Lazy masks, so that those of a whole slide take little memory."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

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
        top, left = rows.start // self.side, columns.start // self.side
        blocks = np.unpackbits(self.bits[top : rows[-1] // self.side + 1], axis=1).view(bool)
        wide = np.repeat(blocks[:, left : columns[-1] // self.side + 1], self.side, axis=1)
        wide = wide[:, columns.start % self.side :][:, : len(columns)]
        pixels = wide[np.arange(rows.start, rows.stop) // self.side - top]
        return pixels if self.within is None else pixels & self.within[window]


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
