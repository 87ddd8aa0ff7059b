"""A region at low resolution, in blocks of a few pixels, handed out as overlapping tiles in one reading."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from kc_backend.compiled import compiled
from kc_backend.tissue.block_rows import BlockRows
from kc_backend.tissue.finding import Tissue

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
    grey
        (rows, columns) the mean of the channels.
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
    grey: np.ndarray
    noise: np.ndarray
    whole: np.ndarray
    cover: np.ndarray
    first_pixel: np.ndarray
    full_scale: float
    core: tuple[slice, slice]
    corner: tuple[int, int]


def fits_one_tile(tissue: Tissue, side: int) -> bool:
    """Whether `block_tiles` gives `tissue` in one piece."""
    return max(tissue.pixels.shape[:2]) <= _TILE * side


def block_tiles(tissue: Tissue, side: int, brightness: float) -> Iterator[Blocks]:
    """Tiles that cover `tissue` once, row by row, in blocks of `side` pixels. `brightness` becomes 1.

    Each is good only until the next is asked for.
    """
    height, width = (math.ceil(size / side) for size in tissue.pixels.shape[:2])
    # One large buffer, since the system takes that back afterwards, and does not take back many small ones.
    held = BlockRows.empty(tissue, side, min(height, _TILE + 2 * HALO), width)
    start = read = 0
    for top in range(0, height, _TILE):
        first, last = max(top - HALO, 0), min(top + _TILE + HALO, height)
        held.move_up(slice(first - start, read - start))
        held.read(tissue, side, brightness, slice(read, last), read - first)
        start, read = first, last
        for left in range(0, width, _TILE):
            window = slice(0, last - first), slice(max(left - HALO, 0), left + _TILE + HALO)
            values, own = np.ascontiguousarray(held.values[:, *window]), left - window[1].start
            yield Blocks(
                colour=values[:-1],
                grey=_mean(values[:-1]),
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
    return np.repeat(np.repeat(values, PATCH, 1)[:, : shape[1]], PATCH, 0)[: shape[0]]


def per_column(values: np.ndarray, columns: int) -> np.ndarray:
    """(..., patch rows, `columns`) float32, from (..., patch rows, patch columns) `values`.

    It is for compiled loops, which need not repeat the rows.
    """
    return np.ascontiguousarray(np.repeat(values.astype(np.float32), PATCH, -1)[..., :columns])


def exceeds(values: np.ndarray, limits: np.ndarray) -> np.ndarray:
    """Which blocks' `values` are above the `limits` of their patches."""
    return _exceeds(values, per_column(limits, values.shape[1]))


@compiled
def _exceeds(values: np.ndarray, limits: np.ndarray) -> np.ndarray:
    out = np.empty(values.shape, np.bool_)
    for y in range(values.shape[0]):
        for x in range(values.shape[1]):
            out[y, x] = values[y, x] > limits[y // PATCH, x]
    return out


@compiled
def _mean(colour: np.ndarray) -> np.ndarray:
    return colour[0].copy() if len(colour) == 1 else (colour[0] + colour[1] + colour[2]) / np.float32(3)
