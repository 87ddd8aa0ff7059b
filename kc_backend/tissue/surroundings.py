"""What the tissue around each place is like, found in a way that artefacts and glass do not sway."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from kc_backend.compiled import compiled
from kc_backend.threads import in_strips
from kc_backend.tissue.appearance import TissueColours
from kc_backend.tissue.blocks import PATCH, Blocks
from kc_backend.tissue.flatness import flat_blocks
from kc_backend.tissue.light import UNSTAINED_QUANTILE
from kc_backend.tissue.masks import dilate
from kc_backend.tissue.morphology import squares

_REACH = 3
"""Patches on each side whose median is taken, so that anything up to three patches wide is outvoted."""

_LEAST_BLOCKS = 24
"""A patch is sampled at 256 blocks. With fewer than this inside the region, it says nothing."""

_MOST_FLAT = 0.15
"""Nor does one of which more than this share is as even as glass: it lies on the section's edge, or
beyond."""

_BLACK, _BLACK_SIDE = 0.12, 8
"""In brightfield, a square of so many blocks with less than that share of the training brightness says
nothing of the tissue."""

_RANKS = ((0.4, 0.6), (0.0, 0.015), (0.97, 0.98))
"""The blocks that give a patch's usual, stained and palest colour, from the most stained one at 0."""

_ALL_FLAT, _EXPOSURE = 0.95, 1.15
"""With no textured tissue in the region, a tile is taken for a clean background between cells. It is glass
only if this share of it is even, and it is so many times as bright as any training region."""


def _patch_colours(colour: np.ndarray, whole: np.ndarray, flat: np.ndarray, sign: float) -> np.ndarray:
    """(rows, columns, 3, channels) each patch's colours at the `_RANKS`; NaN if it is not tissue."""

    def of_rows(rows: slice) -> np.ndarray:
        keys, numbers = _sort_keys(colour, whole, flat, sign, rows.start, rows.stop)
        keys.sort()  # NumPy's sort is ten times as fast as numba's.
        return _ranked_colours(colour, keys, numbers, rows.start)

    return np.concatenate(in_strips(of_rows, whole.shape, PATCH))


@compiled
def _sort_keys(
    colour: np.ndarray, whole: np.ndarray, flat: np.ndarray, sign: float, top: int, bottom: int
) -> tuple[np.ndarray, np.ndarray]:
    """For each patch in some rows, a key for each sampled block, and their number; 0 if it is not tissue.

    A key has the bits of the block's brightness, times `sign`, and then its place in the patch.
    """
    channels, _, columns = colour.shape
    shape, at = (-((top - bottom) // PATCH), -(-columns // PATCH)), np.uint64
    keys, numbers = np.full((*shape, PATCH**2 // 4), 1 << 62, np.int64), np.zeros(shape, np.int64)
    for i in range(shape[0]):
        for j in range(shape[1]):
            n = blank = 0
            for down in range(0, min(PATCH, bottom - top - i * PATCH), 2):
                for across in range(0, min(PATCH, columns - j * PATCH), 2):
                    y, x = at(top + i * PATCH + down), at(j * PATCH + across)
                    if whole[y, x]:
                        total = np.float32(0)
                        for c in range(channels):
                            total += colour[c, y, x]
                        # Floats that are not negative are in the order of their bits.
                        order = int(sign) * np.float32(total).view(np.int32)
                        keys[i, j, n] = order * PATCH**2 + down * PATCH + across
                        n, blank = n + 1, blank + flat[y, x]
            numbers[i, j] = 0 if n < _LEAST_BLOCKS or blank > _MOST_FLAT * n else n
    return keys, numbers


@compiled
def _ranked_colours(colour: np.ndarray, keys: np.ndarray, numbers: np.ndarray, top: int) -> np.ndarray:
    """`_patch_colours` from the sorted `_sort_keys`."""
    out = np.full((*numbers.shape, 3, len(colour)), np.nan, np.float32)
    for i in range(out.shape[0]):
        for j in range(out.shape[1]):
            for k in range(3 if numbers[i, j] else 0):
                first, last = int(_RANKS[k][0] * numbers[i, j]), int(_RANKS[k][1] * numbers[i, j]) + 1
                for c in range(len(colour)):
                    total = 0.0
                    for rank in range(first, last):
                        down, across = divmod(keys[i, j, rank] % PATCH**2, PATCH)
                        total += colour[c, top + i * PATCH + down, j * PATCH + across]
                    out[i, j, k, c] = total / (last - first)
    return out


@compiled
def _patch_greys(pixels: np.ndarray, whole: np.ndarray) -> np.ndarray:
    """(patch rows, patch columns, n) the grey of every other block's first pixel; NaN if it is not whole."""
    rows, columns, channels = pixels.shape
    out = np.full((-(-rows // PATCH), -(-columns // PATCH), PATCH**2 // 4), np.nan, np.float32)
    for y in range(0, rows, 2):
        for x in range(0, columns, 2):
            if whole[y, x]:
                grey = np.float32(0)
                for c in range(channels):
                    grey += np.float32(pixels[y, x, c]) * np.float32(1 / channels)
                out[y // PATCH, x // PATCH, y % PATCH * PATCH // 4 + x % PATCH // 2] = grey
    return out


def _quantile(values: np.ndarray, share: float | np.ndarray) -> np.ndarray:
    """A quantile along the last axis, passing over NaN; NaN where there is nothing else."""
    ordered = np.array(values, np.float32, order="C")
    ordered.sort()
    known = _known(ordered.reshape(-1, ordered.shape[-1])).reshape(*ordered.shape[:-1], 1)
    return np.take_along_axis(ordered, (share * known).astype(int), axis=-1)[..., 0]


@compiled
def _known(rows: np.ndarray) -> np.ndarray:
    """How many values of each sorted row come before its NaNs."""
    numbers = np.full(len(rows), rows.shape[1])
    for i in range(len(rows)):
        while numbers[i] and np.isnan(rows[i, numbers[i] - 1]):
            numbers[i] -= 1
    return numbers


def _nearby(patches: np.ndarray, share: float | np.ndarray = 0.5) -> np.ndarray:
    """The median, or other quantiles, of `_patch_colours` within `_REACH`; else of the whole tile."""
    padded = np.pad(patches, [(_REACH, _REACH)] * 2 + [(0, 0)] * 2, constant_values=np.nan)
    windows = np.lib.stride_tricks.sliding_window_view(padded, (2 * _REACH + 1,) * 2, (0, 1))
    near = _quantile(windows.reshape(*patches.shape, -1), share)
    anywhere = _quantile(np.moveaxis(patches.reshape(-1, *patches.shape[2:]), 0, -1), share)
    return np.where(np.isnan(near), anywhere, near)


@dataclass(frozen=True, eq=False)
class Surroundings:
    """A tile of blocks, and the colours of the tissue around each of its patches.

    Attributes
    ----------
    flat
        (rows, columns) the blocks that lie in a stretch as even as glass. Always false for bright objects.
    is_tissue
        (patch rows, patch columns) the patches that have a say: not glass, nor black, nor mostly outside.
    textured
        (n, 3, channels) the three colours of each patch that has a say and is not even, as glass is.
    usual, stained, palest
        (patch rows, patch columns, channels) the tissue's median colour, that of its most stained 1.5%,
        and that of its least stained gaps, on the scale of `Blocks.colour`. For bright objects the last
        is the background where it is fairly bright, which a hole does not lower.
    """

    blocks: Blocks
    flat: np.ndarray
    is_tissue: np.ndarray
    textured: np.ndarray
    usual: np.ndarray
    stained: np.ndarray
    palest: np.ndarray

    @classmethod
    def of(
        cls, blocks: Blocks, side: int, training: TissueColours, elsewhere: np.ndarray | None = None
    ) -> Self:
        """Look at blocks of `side` pixels.

        Where the tile has no tissue, the `textured` patches of tiles `elsewhere` stand in, or else the
        `training` colours.
        """
        flat, telling = np.zeros_like(blocks.whole), blocks.whole
        if training.dark:
            flat = flat_blocks(blocks, side)
            telling = telling & ~dilate(squares(blocks.colour.max(axis=0) < _BLACK, _BLACK_SIDE), 2)
        patches = _patch_colours(blocks.colour, telling, flat, 1.0 if training.dark else -1.0)
        textured, stand_in = patches[~np.isnan(patches[:, :, 0, 0])], None
        if training.dark and not len(textured):
            is_even = flat.sum() > _ALL_FLAT * blocks.whole.sum()
            patches = _patch_colours(blocks.colour, telling, np.zeros_like(flat), 1.0)
            if is_even:
                patches[patches[:, :, 0].mean(axis=2) > _EXPOSURE * training.brightest] = np.nan
            if is_even and elsewhere is not None:
                patches[:], stand_in = np.nan, np.moveaxis(elsewhere, 0, -1)
        # One speck of dirt is enough to be a patch's darkest, so the stain must show in most of them.
        ranks, shares = ([0, 1, 2], [0.5, 0.75, 0.5]) if training.dark else ([0, 1, 0], [0.5, 0.5, 0.75])
        colours = _nearby(patches[:, :, ranks], np.array(shares)[:, None, None])
        if stand_in is not None:
            colours[:] = _quantile(stand_in, np.array(shares)[:, None, None])
        elif np.isnan(colours).any():
            colours[:] = np.array([[1], [1], [training.brightest]])
        return cls(
            blocks,
            flat,
            ~np.isnan(patches[:, :, 0, 0]),
            textured,
            colours[:, :, 0],
            colours[:, :, 1],
            colours[:, :, 2],
        )

    def light(self) -> np.ndarray:
        """(patch rows, patch columns) the pixel value of unstained tissue; NaN if the tile has no tissue."""
        patches = _patch_greys(np.ascontiguousarray(self.blocks.first_pixel), self.blocks.whole)
        levels = np.where(self.is_tissue, _quantile(patches, UNSTAINED_QUANTILE), np.nan)
        return _nearby(levels[..., None, None])[..., 0, 0]
