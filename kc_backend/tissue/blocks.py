"""A region at low resolution, in blocks of a few pixels, handed out as overlapping tiles in one reading."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from kc_backend.compiled import compiled
from kc_backend.region.raster import Raster, bands
from kc_backend.tissue.finding import Tissue
from kc_backend.tissue.masks import with_channels

BLOCK = 4
"""The side of a block in model pixels: fine enough for a hair or the rim of a bubble, at a sixteenth of the
work."""

PATCH = 32
"""The side of a patch in blocks. A patch holds a few cells, and is the unit of what tissue is like nearby."""

HALO = 5 * PATCH
"""In blocks. Nothing further away than this has a say in whether a place is fit to count."""

_TILE = 32 * PATCH
"""The side of a tile in blocks, without its halo. It bounds the memory of a wide slide."""


@dataclass(frozen=True, eq=False)
class Blocks:
    """A tile of blocks.

    Attributes
    ----------
    colour
        (channels, rows, columns) each block's mean, where 1 is the brightness of the training tissue.
    noise
        (rows, columns) the standard deviation of the middle channel within each block, on the same scale.
    whole
        (rows, columns) which blocks lie wholly inside the tissue's support. The others' values mean nothing.
    cover
        (rows, columns) how many of each block's pixels are tissue.
    first_pixel
        (rows, columns, channels) the top left pixel of each block, as it is stored.
    full_scale
        What the image's full scale is on the scale of `colour`.
    core
        The part that is this tile's own. The rest is context.
    corner
        The row and column of the core's first block in the whole region.
    """

    colour: np.ndarray
    noise: np.ndarray
    whole: np.ndarray
    cover: np.ndarray
    first_pixel: np.ndarray
    full_scale: float
    core: tuple[slice, slice]
    corner: tuple[int, int]


@compiled
def _reduce(pixels: np.ndarray, side: int, scale: float, out: np.ndarray) -> None:
    """Fill `out` (channels + 1, rows, columns) with the means of whole blocks, and then their noise."""
    channels, middle = pixels.shape[2], pixels.shape[2] // 2
    length = pixels.shape[1] * channels
    sums, powers = np.empty(length, np.float32), np.empty(length, np.float32)
    unit, share = np.float32(scale), np.float32(1 / side**2)
    for y in range(pixels.shape[0] // side):
        sums[:] = 0
        powers[:] = 0
        for row in range(y * side, (y + 1) * side):
            source = pixels[row].ravel()
            for i in range(length):
                value = np.float32(source[i]) * unit
                sums[i] += value
                powers[i] += value * value
        for x in range(pixels.shape[1] // side):
            first, power = x * side * channels, np.float32(0)
            for channel in range(channels):
                total = np.float32(0)
                for k in range(side):
                    total += sums[np.uint64(first + k * channels + channel)]
                out[channel, y, x] = total * share
            for k in range(side):
                power += powers[np.uint64(first + k * channels + middle)]
            out[channels, y, x] = np.sqrt(max(power * share - out[middle, y, x] ** 2, np.float32(0)))


def _pixels_per_block(mask: Raster | None, rows: slice, width: int, side: int) -> np.ndarray:
    """How many pixels of `mask` (None: all) are set in each block of some `rows`, partial blocks included."""
    if mask is None:
        tall, wide = (np.diff(np.arange(0, n, side), append=n) for n in (rows.stop - rows.start, width))
        return np.outer(tall, wide).astype(np.int32)
    band = mask[rows, :]
    padded = np.pad(band, [(0, -size % side) for size in band.shape]).view(np.uint8)
    sums = padded.reshape(-1, side, padded.shape[1]).sum(axis=1, dtype=np.uint16)
    return sum((sums[:, k::side] for k in range(1, side)), sums[:, ::side].astype(np.int32))


class _Band(NamedTuple):
    """Whole rows of blocks, as in `Blocks`. `values` is (channels + 1, rows, columns): colour, then noise."""

    values: np.ndarray
    whole: np.ndarray
    cover: np.ndarray
    first_pixel: np.ndarray


def _read_band(tissue: Tissue, side: int, brightness: float, rows: slice) -> _Band:
    pixels = with_channels(tissue.pixels[rows, :])
    cover = supported = _pixels_per_block(tissue.mask, rows, pixels.shape[1], side)
    if tissue.support is not tissue.mask:
        supported = _pixels_per_block(tissue.support, rows, pixels.shape[1], side)
    values = np.zeros((pixels.shape[2] + 1, *cover.shape), np.float32)
    _reduce(pixels, side, 1 / brightness, values)
    if pixels.dtype.kind == "f":
        values = np.clip(np.nan_to_num(values, posinf=0), 0, None)
    return _Band(values, supported == side**2, cover, pixels[::side, ::side].copy())


def _empty_band(tissue: Tissue, rows: int, columns: int) -> _Band:
    channels = math.prod(tissue.pixels.shape[2:])
    return _Band(
        np.empty((channels + 1, rows, columns), np.float32),
        np.empty((rows, columns), bool),
        np.empty((rows, columns), np.int32),
        np.empty((rows, columns, channels), tissue.pixels.dtype),
    )


def _copy_rows(source: _Band, rows: slice, target: _Band, top: int) -> None:
    for old, new in zip((*source.values, *source[1:]), (*target.values, *target[1:]), strict=True):
        new[top : top + len(old[rows])] = old[rows]


def block_tiles(tissue: Tissue, side: int, brightness: float) -> Iterator[Blocks]:
    """Tiles that cover `tissue` once, row by row, in blocks of `side` pixels. `brightness` becomes 1.

    Each is good only until the next is asked for.
    """
    height, width = (math.ceil(size / side) for size in tissue.pixels.shape[:2])
    # One large buffer, since the system takes that back afterwards, and does not take back many small ones.
    held = _empty_band(tissue, min(height, _TILE + 2 * HALO), width)
    start = read = 0
    for top in range(0, height, _TILE):
        first, last = max(top - HALO, 0), min(top + _TILE + HALO, height)
        _copy_rows(held, slice(first - start, read - start), held, 0)
        start, offset = first, read * side
        unread = min(last * side, tissue.pixels.shape[0]) - offset
        for rows in bands((unread, tissue.pixels.shape[1]), multiple=side):
            band = _read_band(tissue, side, brightness, slice(offset + rows.start, offset + rows.stop))
            _copy_rows(band, slice(None), held, read - start)
            read += len(band.whole)
        for left in range(0, width, _TILE):
            window = slice(0, last - first), slice(max(left - HALO, 0), left + _TILE + HALO)
            values, own = np.ascontiguousarray(held.values[:, *window]), left - window[1].start
            yield Blocks(
                colour=values[:-1],
                noise=values[-1],
                whole=np.ascontiguousarray(held.whole[window]),
                cover=held.cover[window],
                first_pixel=held.first_pixel[window],
                full_scale=tissue.full_scale / brightness,
                core=(slice(top - first, top - first + _TILE), slice(own, own + _TILE)),
                corner=(top, left),
            )


def per_block(values: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    """An array of `shape`, in blocks, from one of `values` for each patch."""
    return np.repeat(np.repeat(values.astype(np.float32), PATCH, 1)[:, : shape[1]], PATCH, 0)[: shape[0]]
