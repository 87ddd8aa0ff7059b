"""What is kept of a region's pixels so as to know them again, under any name and in any file."""

import hashlib
import math
from dataclasses import dataclass
from typing import Self

import numpy as np

from kc_backend.region.raster import bands
from kc_backend.region.region import Region

_PIXELS_PER_HASH = 256
_LEAST_HASHES, _MOST_HASHES = 1 << 11, 1 << 15
"""How many patches are kept: 12 or more of any textured 64 x 64 pixels, in regions of up to 8 megapixels.
A larger region keeps no more, so that a model stays small."""

_STRIP_PIXELS, _STRIP_ROWS = 1 << 17, 64
"""Patches are hashed in strips of about so many pixels, and a multiple of so many rows. A limit on memory."""

_BLOCKS = 18
"""The layout compares so many blocks along each side. A judgement: each averages away the noise of JPEG."""

_ALL_HASHES = (1 << 64) - 1


@dataclass(frozen=True, eq=False)
class Fingerprint:
    """A summary of the pixels inside a region's mask. It ignores the pixel size, and is not a picture.

    Attributes
    ----------
    content
        A digest, equal for regions with the same shape and the same pixels inside the same mask. It is empty
        for a region of one flat colour, which tells nothing of where it came from.
    hashes, limit
        (n,) uint64, sorted: all the `patch_hashes` up to `limit` that occur once. A pattern that recurs
        within a region may well recur in others.
    layout
        (16, 16) int8: 1 where a block of the region is brighter than its neighbours, -1 where it is darker,
        and 0 where it is neither or they are not all inside the mask.
    """

    content: str
    hashes: np.ndarray
    limit: int
    layout: np.ndarray

    @classmethod
    def of(cls, region: Region) -> Self:
        """Read `region` once, in bands."""
        digest = hashlib.sha256(repr((region.pixels.shape, region.pixels.dtype.name)).encode())
        sketch, blocks = _Sketch(region.shape), _Blocks(region.shape)
        darkest = brightest = np.nan
        for rows in bands(region.shape):
            pixels = region.pixels[rows, :]
            grey = _grey(pixels)
            if region.mask is not None and not (inside := region.mask[rows, :]).all():
                pixels = pixels.copy()
                pixels[~inside], grey[~inside] = 0, np.nan
                digest.update(np.packbits(inside).data)
            digest.update(np.ascontiguousarray(pixels).data)
            darkest = np.fmin.reduce(grey, axis=None, initial=darkest)
            brightest = np.fmax.reduce(grey, axis=None, initial=brightest)
            sketch.add(grey)
            blocks.add(grey, rows)
        content = digest.hexdigest() if darkest < brightest else ""
        return cls(content, sketch.hashes[sketch.repeats == 1], sketch.limit, blocks.layout())


def _grey(pixels: np.ndarray) -> np.ndarray:
    """A new (rows, columns) float32 array: the sum of the channels, and NaN where that is not finite."""
    grey = np.array(pixels if pixels.ndim == 2 else pixels[..., 0], np.float32, order="C")
    with np.errstate(invalid="ignore", over="ignore"):
        for channel in (1, 2) if pixels.ndim == 3 else ():
            grey += pixels[..., channel]
    grey[np.isinf(grey)] = np.nan
    return grey


class _Sketch:
    """The lowest `hashes` in the rows so far, up to `limit`, and the number of `repeats` of each."""

    def __init__(self, shape: tuple[int, int]) -> None:
        self._size = min(max(math.prod(shape) // _PIXELS_PER_HASH, _LEAST_HASHES), _MOST_HASHES)
        self._last_rows = np.zeros((0, shape[1]), np.float32)
        self.hashes, self.repeats, self.limit = np.zeros(0, np.uint64), np.zeros(0, int), _ALL_HASHES

    def add(self, grey: np.ndarray) -> None:
        """Take in the next rows."""
        from kc_backend.region.patches import SIDE, patch_hashes  # Here, so that labels need no numba.

        for rows in bands(grey.shape, _STRIP_PIXELS, _STRIP_ROWS):
            strip = np.concatenate([self._last_rows, grey[rows]])
            self._last_rows = strip[1 - SIDE :]
            new, repeats = np.unique(patch_hashes(strip, np.uint64(self.limit)), return_counts=True)
            new, repeats = new[: self._size], repeats[: self._size]
            hashes, index = np.unique(np.concatenate([self.hashes, new]), return_inverse=True)
            totals = np.bincount(index, np.concatenate([self.repeats, repeats])).astype(int)
            self.hashes, self.repeats = hashes[: self._size], totals[: self._size]
            if len(self.hashes) == self._size:
                self.limit = int(self.hashes[-1])


class _Blocks:
    """The sums of a region's pixels over a grid of `_BLOCKS` by `_BLOCKS`."""

    def __init__(self, shape: tuple[int, int]) -> None:
        self._row_block, self._column_block = (
            ((np.arange(side) + 0.5) * _BLOCKS / side).astype(int) for side in shape
        )
        self._sums = np.zeros((_BLOCKS, _BLOCKS))

    def add(self, grey: np.ndarray, rows: slice) -> None:
        """Take in these `rows`."""
        for block in np.unique(self._row_block[rows]):
            columns = grey[self._row_block[rows] == block].sum(axis=0, dtype=float)
            self._sums[block] += np.bincount(self._column_block, columns, _BLOCKS)

    def layout(self) -> np.ndarray:
        """`Fingerprint.layout`."""
        areas = np.outer(*(np.bincount(b, minlength=_BLOCKS) for b in (self._row_block, self._column_block)))
        means = self._sums / np.where(areas, areas, np.nan)
        neighbours = (means[:-2, 1:-1] + means[2:, 1:-1]) + (means[1:-1, :-2] + means[1:-1, 2:])
        return np.sign(np.nan_to_num(4 * means[1:-1, 1:-1] - neighbours)).astype(np.int8)
