"""What the tissue around each place is like, found in a way that artefacts and glass do not sway."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from kc_backend.compiled import compiled
from kc_backend.tissue.appearance import TissueColours
from kc_backend.tissue.blocks import PATCH, Blocks, per_block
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
"""With no textured tissue in sight, a tile is taken for a clean background between cells. It is glass only if
this share of it is even, and it is so many times as bright as any training region."""


@compiled
def _patch_colours(colour: np.ndarray, whole: np.ndarray, flat: np.ndarray, sign: float) -> np.ndarray:
    """(rows, columns, 3, channels) each patch's colours at the `_RANKS`; NaN if it is not tissue."""
    channels, rows, columns = colour.shape
    out = np.full((-(-rows // PATCH), -(-columns // PATCH), 3, channels), np.nan, np.float32)
    picked, keys = np.empty((channels, PATCH**2 // 4), np.float32), np.empty(PATCH**2 // 4, np.float32)
    for i in range(out.shape[0]):
        for j in range(out.shape[1]):
            n = blank = 0
            for y in range(i * PATCH, min((i + 1) * PATCH, rows), 2):
                for x in range(j * PATCH, min((j + 1) * PATCH, columns), 2):
                    if whole[y, x]:
                        keys[n] = 0
                        for c in range(channels):
                            picked[c, n] = colour[c, y, x]
                            keys[n] += sign * colour[c, y, x]
                        n, blank = n + 1, blank + flat[y, x]
            if n < _LEAST_BLOCKS or blank > _MOST_FLAT * n:
                continue
            order = np.argsort(keys[:n])
            for k in range(3):
                chosen = order[int(_RANKS[k][0] * n) : int(_RANKS[k][1] * n) + 1]
                for c in range(channels):
                    out[i, j, k, c] = picked[c][chosen].mean()
    return out


def _quantile(values: np.ndarray, share: float) -> np.ndarray:
    """A quantile along the last axis, passing over NaN; NaN where there is nothing else."""
    ordered = np.sort(values)
    known = np.count_nonzero(~np.isnan(ordered), axis=-1, keepdims=True)
    return np.take_along_axis(ordered, (share * known).astype(int), axis=-1)[..., 0]


def _nearby(patches: np.ndarray, share: float = 0.5) -> np.ndarray:
    """The median, or another quantile, of `_patch_colours` within `_REACH`; else of the whole tile."""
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
    usual, stained, palest
        (patch rows, patch columns, channels) the tissue's median colour, that of its most stained 1.5%,
        and that of its least stained gaps, on the scale of `Blocks.colour`. For bright objects the last
        is the background where it is fairly bright, which a hole does not lower.
    """

    blocks: Blocks
    flat: np.ndarray
    is_tissue: np.ndarray
    usual: np.ndarray
    stained: np.ndarray
    palest: np.ndarray

    @classmethod
    def of(cls, blocks: Blocks, side: int, training: TissueColours) -> Self:
        """Look at blocks of `side` pixels. The `training` colours stand in where the tile has no tissue."""
        flat, telling = np.zeros_like(blocks.whole), blocks.whole
        if training.dark:
            flat = flat_blocks(blocks, side)
            telling = telling & ~dilate(squares(blocks.colour.max(axis=0) < _BLACK, _BLACK_SIDE), 2)
        patches = _patch_colours(blocks.colour, telling, flat, 1.0 if training.dark else -1.0)
        if training.dark and np.isnan(patches).all():
            patches = _patch_colours(blocks.colour, telling, np.zeros_like(flat), 1.0)
            if flat.sum() > _ALL_FLAT * blocks.whole.sum():
                patches[patches[:, :, 0].mean(axis=2) > _EXPOSURE * training.brightest] = np.nan
        colours = _nearby(patches)
        if training.dark:
            # One speck of dirt is enough to be a patch's darkest, so the stain must show in most of them.
            colours[:, :, 1:2] = _nearby(patches[:, :, 1:2], 0.75)
        else:
            colours[:, :, 2:] = _nearby(patches[:, :, :1], 0.75)
        if np.isnan(colours).any():
            colours[:] = np.array([[1], [1], [training.brightest]])
        return cls(
            blocks, flat, ~np.isnan(patches[:, :, 0, 0]), colours[:, :, 0], colours[:, :, 1], colours[:, :, 2]
        )

    def light(self) -> np.ndarray:
        """(patch rows, patch columns) the pixel value of unstained tissue; NaN if the tile has no tissue."""
        pixels = self.blocks.first_pixel[::2, ::2]
        grey = pixels.astype(np.float32) @ np.full(pixels.shape[2], 1 / pixels.shape[2], np.float32)
        grey[~self.blocks.whole[::2, ::2]] = np.nan
        side, (rows, columns) = PATCH // 2, self.is_tissue.shape
        grey = np.pad(grey, [(0, -size % side) for size in grey.shape], constant_values=np.nan)
        patches = grey.reshape(rows, side, columns, side).swapaxes(1, 2).reshape(rows, columns, -1)
        levels = np.where(self.is_tissue, _quantile(patches, UNSTAINED_QUANTILE), np.nan)
        return _nearby(levels[..., None, None])[..., 0, 0]

    def per_block(self, values: np.ndarray) -> np.ndarray:
        """(rows, columns) from one value for each patch."""
        return per_block(values, self.flat.shape)
