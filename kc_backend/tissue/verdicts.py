"""Putting together what was decided in each tile of blocks, as the tissue that is fit to count."""

import math
import zlib
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from kc_backend.region.raster import Raster
from kc_backend.tissue.block_mask import BlockMask, CombinedMask
from kc_backend.tissue.blocks import PATCH, Blocks
from kc_backend.tissue.finding import Tissue
from kc_backend.tissue.light import Light
from kc_backend.tissue.survey import SAMPLE_SIZE


class Verdict(NamedTuple):
    """What was decided in one tile.

    Attributes
    ----------
    unfit, artefacts
        (rows, columns) the blocks to leave out, and those among them that are not glass.
    sharpness
        (n,) `focus.sharpness` in the windows of its core.
    light
        `Surroundings.light`, or None for bright objects.
    """

    unfit: np.ndarray
    artefacts: np.ndarray
    sharpness: np.ndarray
    light: np.ndarray | None


class _Measures(NamedTuple):
    """Of a tile's core: how many pixels are unfit, and are artefacts; and what `Tissue` has of the rest."""

    unfit: int
    artefacts: int
    sample: np.ndarray
    sharpness: np.ndarray


class Verdicts:
    """Those on all of a `tissue`, in blocks of `side` pixels. It keeps two bits for each block."""

    def __init__(self, tissue: Tissue, side: int) -> None:
        self._tissue, self._side = tissue, side
        self.height, width = (math.ceil(size / side) for size in tissue.pixels.shape[:2])
        self._unfit, self._artefacts = np.zeros((2, self.height, math.ceil(width / 8)), np.uint8)
        self._light = np.full((math.ceil(self.height / PATCH), math.ceil(width / PATCH)), np.nan, np.float32)
        self._sample_step = max(1, math.isqrt(self.height * width // SAMPLE_SIZE))
        self._measures: dict[tuple[int, int], _Measures] = {}

    def add(self, blocks: Blocks, verdict: Verdict) -> None:
        """Take the core of one tile, in place of any earlier verdict on it."""
        core, (top, left), step = blocks.core, blocks.corner, self._sample_step
        unfit, artefacts, cover = verdict.unfit[core], verdict.artefacts[core], blocks.cover[core]
        if verdict.light is not None:
            levels = verdict.light[tuple(slice(part.start // PATCH, part.stop // PATCH) for part in core)]
            self._light[top // PATCH :, left // PATCH :][: len(levels), : levels.shape[1]] = levels
        for bits, marked in ((self._unfit, unfit), (self._artefacts, artefacts)):
            packed = np.packbits(marked, axis=1)
            bits[top : top + len(packed), left // 8 : left // 8 + packed.shape[1]] = packed
        grid = slice(-top % step, None, step), slice(-left % step, None, step)
        self._measures[blocks.corner] = _Measures(
            unfit=int((cover * unfit).sum(dtype=np.int64)) if unfit.any() else 0,
            artefacts=int(cover[artefacts].sum(dtype=np.int64)),
            sample=blocks.first_pixel[core][grid][(cover[grid] == self._side**2) & ~unfit[grid]],
            sharpness=verdict.sharpness,
        )

    def screened(self, dark: bool) -> Tissue:
        """The tissue with its sharpness and, for `dark` objects, its light; and without what is unfit."""
        tiles, light = self._measures.values(), Light(self._light, PATCH * self._side) if dark else None
        sharpness = np.concatenate([np.zeros(0), *(tile.sharpness for tile in tiles)])
        tissue = replace(self._tissue, sharpness=sharpness, light=light)
        unfit_area, artefact_area = sum(tile.unfit for tile in tiles), sum(tile.artefacts for tile in tiles)
        if not unfit_area:
            return tissue
        sample, mask = np.concatenate([tile.sample for tile in tiles]), self._fit_part_of(tissue.mask)
        left_out = tissue.artefacts
        if artefact_area:
            found = BlockMask(self._artefacts, self._side, mask.shape, tissue.mask)
            left_out = found if left_out is None else CombinedMask(np.logical_or, found, left_out)
        return replace(
            tissue,
            mask=mask,
            support=mask if tissue.support is tissue.mask else self._fit_part_of(tissue.support),
            area=tissue.area - unfit_area if len(sample) else 0,
            sample=sample,
            excluded=tissue.excluded + artefact_area,
            artefacts=left_out,
            checksum=zlib.crc32(self._unfit.data),
        )

    def _fit_part_of(self, mask: Raster | None) -> Raster:
        """`mask` less the unfit blocks, computed at once if the pixels are in memory."""
        pixels = self._tissue.pixels
        lazy = BlockMask(~self._unfit, self._side, pixels.shape[:2], mask)
        return lazy[:, :] if isinstance(pixels, np.ndarray) else lazy
