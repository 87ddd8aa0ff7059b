"""Reducing rows of pixels to rows of blocks."""

import math
from functools import partial
from typing import NamedTuple, Self

import numpy as np

from kc_backend.compiled import compiled
from kc_backend.region.raster import Raster, bands
from kc_backend.region.vectors import LANES, load, repeated, store
from kc_backend.threads import in_strips
from kc_backend.tissue.finding import Tissue
from kc_backend.tissue.masks import with_channels

_RUN = 512
"""About so many pixels of a row are summed at a time, so that their sums stay in the fastest cache."""


class BlockRows(NamedTuple):
    """Whole rows of blocks, as in `Blocks`. `values` is (channels + 1, rows, columns): colour, then noise."""

    values: np.ndarray
    whole: np.ndarray
    cover: np.ndarray
    first_pixel: np.ndarray

    @classmethod
    def empty(cls, tissue: Tissue, side: int, rows: int, columns: int) -> Self:
        """Room for so many blocks of `side` pixels."""
        channels = math.prod(tissue.pixels.shape[2:])
        return cls(
            np.empty((channels + 1, rows, columns), np.float32),
            np.empty((rows, columns), bool),
            np.empty((rows, columns), np.min_scalar_type(side**2)),
            np.empty((rows, columns, channels), tissue.pixels.dtype),
        )

    def move_up(self, rows: slice) -> None:
        """Make these `rows` the first."""
        for plane in (*self.values, *self[1:]):
            plane[: len(plane[rows])] = plane[rows]

    def read(self, tissue: Tissue, side: int, brightness: float, rows: slice, top: int) -> None:
        """Put these `rows` of the tissue's blocks here, from the row `top` on. `brightness` becomes 1."""
        start, (height, width) = rows.start * side, tissue.pixels.shape[:2]
        for band in bands((min(rows.stop * side, height) - start, width), multiple=side):
            window = slice(start + band.start, start + band.stop), slice(None)
            pixels, mask = with_channels(tissue.pixels[window]), _read(tissue.mask, window)
            support = mask if tissue.support is tissue.mask else _read(tissue.support, window)
            fill = partial(self._fill, pixels, (mask, support), side, brightness, top + band.start // side)
            in_strips(fill, pixels.shape, side)

    def _fill(
        self,
        pixels: np.ndarray,
        masks: tuple[np.ndarray | None, np.ndarray | None],
        side: int,
        brightness: float,
        top: int,
        rows: slice,
    ) -> None:
        """Reduce some `rows` of a band of `pixels`, whose first row of blocks belongs at `top`."""
        pixels, (mask, support) = pixels[rows], masks
        cover = _pixels_per_block(mask, rows, pixels.shape[1], side)
        supported = cover if support is mask else _pixels_per_block(support, rows, pixels.shape[1], side)
        own = slice(top + rows.start // side, top + rows.start // side + len(cover))
        self.cover[own], self.whole[own] = cover, supported == side**2
        _reduce(pixels, side, 1 / brightness, self.values, own.start)
        _first_pixels(pixels, side, self.first_pixel[own])
        if pixels.dtype.kind == "f":
            self.values[:, own] = np.clip(np.nan_to_num(self.values[:, own], posinf=0), 0, None)


def _read(mask: Raster | None, window: tuple[slice, slice]) -> np.ndarray | None:
    return None if mask is None else np.require(mask[window], requirements=["C", "W"])


def _pixels_per_block(mask: np.ndarray | None, rows: slice, width: int, side: int) -> np.ndarray:
    """How many pixels of `mask` (None: all) are set in each block of some `rows`, partial blocks included."""
    if mask is not None:
        return _count(mask[rows], side)
    counts = np.full((-((rows.start - rows.stop) // side), -(-width // side)), side**2, np.int32)
    counts[:, -1] = side * ((width - 1) % side + 1)
    counts[-1] = counts[-1] // side * ((rows.stop - rows.start - 1) % side + 1)
    return counts


@compiled
def _count(mask: np.ndarray, side: int) -> np.ndarray:
    rows, columns = mask.shape
    out = np.zeros((-(-rows // side), -(-columns // side)), np.int32)
    tall, at = np.empty(out.shape[1] * side, np.uint16), np.uint64
    for y in range(out.shape[0]):
        tall[:] = 0
        for row in range(y * side, min((y + 1) * side, rows)):
            for x in range(columns):
                tall[x] += mask[at(row), x]
        for k in range(side):
            for x in range(out.shape[1]):
                out[y, x] += tall[at(x * side + k)]
    return out


@compiled
def _first_pixels(pixels: np.ndarray, side: int, out: np.ndarray) -> None:
    at = np.uint64  # Unsigned indices spare numba its test for negative ones.
    for y in range(out.shape[0]):
        for channel in range(out.shape[2]):
            for x in range(out.shape[1]):
                out[y, x, channel] = pixels[at(y * side), at(x * side), channel]


@compiled
def _reduce(pixels: np.ndarray, side: int, scale: float, out: np.ndarray, top: int) -> None:
    """Fill `out` (channels + 1, rows, columns) from the row `top` on, with the blocks' means and then noise.

    Partial blocks get 0.
    """
    height, width, channels = pixels.shape
    rows, columns, middle, at = height // side, width // side, channels // 2, np.uint64
    run = max(_RUN // side, 1)
    room = run * side * channels + 2 * LANES
    sums, powers = np.zeros(room, np.float32), np.zeros(room, np.float32)
    unit, share = np.float32(scale), np.float32(1 / side**2)
    out[:, top : top - (-height // side), columns:] = 0
    out[:, top + rows : top - (-height // side)] = 0
    for y in range(rows):
        for left in range(0, columns, run):
            blocks, row = min(run, columns - left), at(top + y)
            length, start = blocks * side * channels, (y * side * width + left * side) * channels
            _sum_down(pixels, start, length, side, unit, sums, powers)
            # Summing across from every pixel, in vectors, is quicker than from each block's first alone.
            for i in range(0, length - (side - 1) * channels, LANES):
                total, power = load(sums, i), load(powers, i)
                for k in range(1, side):
                    total, power = (
                        total + load(sums, i + k * channels),
                        power + load(powers, i + k * channels),
                    )
                store(sums, i, total * share)
                store(powers, i, power * share)
            for x in range(blocks):
                first, column = x * side * channels, at(left + x)
                out[0, row, column], out[middle, row, column] = sums[at(first)], sums[at(first + middle)]
                out[at(channels - 1), row, column] = sums[at(first + channels - 1)]
                powers[x] = powers[at(first + middle)] - sums[at(first + middle)] ** 2
            for x in range(blocks):
                out[channels, row, at(left + x)] = np.sqrt(max(powers[x], np.float32(0)))


@compiled
def _sum_down(
    pixels: np.ndarray,
    start: int,
    length: int,
    side: int,
    unit: np.float32,
    sums: np.ndarray,
    powers: np.ndarray,
) -> None:
    """Sum so many values from `start` on, times `unit`, and their squares, over `side` rows."""
    down, values, at = pixels.shape[1] * pixels.shape[2], pixels.ravel(), np.uint64
    for i in range(0, length - LANES + 1, LANES):
        total = power = repeated(0)
        for k in range(side):
            vector = load(values, start + k * down + i) * unit
            total, power = total + vector, power + vector * vector
        store(sums, i, total)
        store(powers, i, power)
    for i in range(length // LANES * LANES, length):
        sums[i] = powers[i] = 0
        for k in range(side):
            value = np.float32(values[at(start + k * down + i)]) * unit
            sums[i], powers[i] = sums[i] + value, powers[i] + value * value
