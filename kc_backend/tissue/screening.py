"""Deciding what is fit to count: tissue, less glass and artefacts. It runs before any method does."""

import math
import zlib
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from kc_backend.progress import Progress, silent
from kc_backend.region.raster import Raster
from kc_backend.tissue.appearance import TissueColours
from kc_backend.tissue.artefacts import contrast_reached, find_artefacts
from kc_backend.tissue.block_mask import BlockMask, CombinedMask
from kc_backend.tissue.blocks import BLOCK, PATCH, block_tiles
from kc_backend.tissue.contrast import Contrast
from kc_backend.tissue.finding import Tissue
from kc_backend.tissue.focus import sharpness
from kc_backend.tissue.glass import find_glass, spaces_reached
from kc_backend.tissue.light import Light
from kc_backend.tissue.surroundings import Surroundings
from kc_backend.tissue.survey import SAMPLE_SIZE

_FINEST_BLOCK = 1.6
"""In µm. At high magnification blocks stay this wide, so that a cell's process is never as long as a hair."""

_WIDEST_BLOCK = 256
"""In pixels. Only a wrong calibration asks for more."""

_QUANTILES = defaultdict(lambda: 0.9, speck=0.7, blot=0.7, letter=0.7, hole=1.0, space=1.0, bare=0.5)
"""Which quantile of the training regions stands for them all. It is short of the extreme, since they may hold
an artefact or two themselves, and dirt most often."""

_LEAST_REGIONS = 3
"""With fewer training regions that are large enough for a test, its limit is not learned."""


class _Tile(NamedTuple):
    around: Surroundings
    contrast: Contrast


@dataclass(frozen=True, eq=False)
class Screen:
    """The rule for what is fit to count, as one model's training regions set it.

    Attributes
    ----------
    colours
        Those of the training tissue.
    pixel_size
        The side of a model pixel in µm, or None if it is the image's own pixel.
    reached
        How far the training regions went in each test of `artefacts` and `glass`. A test that is missing has
        a cautious limit of its own.
    """

    colours: TissueColours
    pixel_size: float | None
    reached: Mapping[str, float]

    def _side(self, tissue: Tissue) -> int:
        """The side of a block in the tissue's own pixels."""
        own = math.sqrt(math.prod(tissue.pixel_size)) if tissue.pixel_size else self.pixel_size
        if self.pixel_size is None or own is None:
            return BLOCK
        return int(np.clip(round(max(BLOCK * self.pixel_size, _FINEST_BLOCK) / own), 1, _WIDEST_BLOCK))

    def _tiles(self, tissue: Tissue) -> Iterator[_Tile]:
        side = self._side(tissue)
        for blocks in block_tiles(tissue, side, self.colours.brightness * tissue.full_scale):
            if blocks.cover[blocks.core].any() or blocks.whole[blocks.core].any():
                around = Surroundings.of(blocks, side, self.colours)
                yield _Tile(around, Contrast.of(around, self.colours))

    def learn(self, tissues: Iterable[Tissue]) -> dict[str, float]:
        """What these training `tissues` reach in each test."""
        found, dark = defaultdict(list), self.colours.dark
        for tissue in tissues:
            for around, contrast in self._tiles(tissue):
                reached = contrast_reached(contrast, dark) | spaces_reached(around, contrast, dark)
                for name, value in reached.items():
                    found[name].append(value)
        return {
            name: round(float(np.quantile(values, _QUANTILES[name], method="nearest")), 3)
            for name, values in sorted(found.items())
            if len(values) >= _LEAST_REGIONS
        }

    def apply(self, tissue: Tissue, remove: bool = True, progress: Progress = silent) -> Tissue:
        """`tissue` with its sharpness and, if `remove`, without its glass and artefacts."""
        if not remove:
            tissue = replace(tissue, excluded=0, artefacts=None)
        if not tissue.area:
            return tissue
        side, dark = self._side(tissue), self.colours.dark
        height, width = (math.ceil(size / side) for size in tissue.pixels.shape[:2])
        removed, excluded = np.zeros((2, height, math.ceil(width / 8)), np.uint8)
        light = np.full((math.ceil(height / PATCH), math.ceil(width / PATCH)), np.nan, np.float32)
        step = max(1, math.isqrt(height * width // SAMPLE_SIZE))
        area, excluded_area, samples, windows = tissue.area, 0, [tissue.sample[:0]], [np.zeros(0)]
        for around, contrast in self._tiles(tissue):
            blocks = around.blocks
            progress("Looking for tissue", blocks.corner[0], height)
            glass = artefacts = np.zeros_like(blocks.whole)
            if remove:
                glass = find_glass(around, contrast, dark, self.reached)
                artefacts = find_artefacts(contrast, dark, self.reached)
            unfit = glass | artefacts
            windows.append(sharpness(blocks, blocks.whole & ~unfit, dark))
            unfit, artefacts, cover = unfit[blocks.core], artefacts[blocks.core], blocks.cover[blocks.core]
            top, left = blocks.corner
            if dark:
                levels = around.light()[tuple(slice(s.start // PATCH, s.stop // PATCH) for s in blocks.core)]
                light[top // PATCH :, left // PATCH :][: len(levels), : levels.shape[1]] = levels
            for bits, marked in ((removed, unfit), (excluded, artefacts)):
                packed = np.packbits(marked, axis=1)
                bits[top : top + len(packed), left // 8 : left // 8 + packed.shape[1]] = packed
            area -= int(cover[unfit].sum(dtype=np.int64))
            excluded_area += int(cover[artefacts].sum(dtype=np.int64))
            grid = slice(-top % step, None, step), slice(-left % step, None, step)
            samples.append(blocks.first_pixel[blocks.core][grid][((cover == side**2) & ~unfit)[grid]])
        tissue = replace(
            tissue, sharpness=np.concatenate(windows), light=Light(light, PATCH * side) if dark else None
        )
        if area == tissue.area:
            return tissue
        sample = np.concatenate(samples)
        mask = _held(BlockMask(~removed, side, tissue.pixels.shape[:2], tissue.mask), tissue)
        support = mask
        if tissue.support is not tissue.mask:
            support = _held(BlockMask(~removed, side, tissue.pixels.shape[:2], tissue.support), tissue)
        left_out = tissue.artefacts
        if excluded_area:
            found = BlockMask(excluded, side, mask.shape, tissue.mask)
            left_out = found if left_out is None else CombinedMask(np.logical_or, found, left_out)
        return replace(
            tissue,
            mask=mask,
            support=support,
            area=area if len(sample) else 0,
            sample=sample,
            excluded=tissue.excluded + excluded_area,
            artefacts=left_out,
            checksum=zlib.crc32(removed.data),
        )


def _held(mask: BlockMask, tissue: Tissue) -> Raster:
    """`mask`, computed at once if the pixels are in memory."""
    return mask[:, :] if isinstance(tissue.pixels, np.ndarray) else mask
