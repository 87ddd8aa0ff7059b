"""Deciding what is fit to count: tissue, less glass and artefacts. It runs before any method does."""

import math
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np

from kc_backend.progress import Progress, silent
from kc_backend.threads import in_threads
from kc_backend.tissue.appearance import TissueColours
from kc_backend.tissue.artefacts import TESTS, find_artefacts
from kc_backend.tissue.blocks import BLOCK, Blocks, block_tiles, fits_one_tile
from kc_backend.tissue.contrast import Contrast
from kc_backend.tissue.finding import Tissue
from kc_backend.tissue.focus import sharpness
from kc_backend.tissue.glass import find_glass, is_textured
from kc_backend.tissue.section import Section
from kc_backend.tissue.surroundings import Surroundings
from kc_backend.tissue.verdicts import Verdict, Verdicts

_FINEST_BLOCK = 1.6
"""In µm. At high magnification blocks stay this wide, so that a cell's process is never as long as a hair."""

_WIDEST_BLOCK = 256
"""In pixels. Only a wrong calibration asks for more."""


class ComparedTile(NamedTuple):
    """A tile of blocks with the tissue `around` each, and their `contrast` with it."""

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

    def _blocks(self, tissue: Tissue) -> Iterator[Blocks]:
        for blocks in block_tiles(tissue, self._side(tissue), self.colours.brightness * tissue.full_scale):
            if blocks.cover[blocks.core].any() or blocks.whole[blocks.core].any():
                yield blocks

    def _compared(self, tissue: Tissue, blocks: Blocks, elsewhere: np.ndarray | None = None) -> ComparedTile:
        around = Surroundings.of(blocks, self._side(tissue), self.colours, elsewhere)
        return ComparedTile(around, Contrast.of(around, self.colours))

    def tiles(self, tissue: Tissue) -> Iterator[ComparedTile]:
        """The tiles of `tissue` that hold any of it. Each is good only until the next is asked for."""
        return (self._compared(tissue, blocks) for blocks in self._blocks(tissue))

    def apply(self, tissue: Tissue, remove: bool = True, progress: Progress = silent) -> Tissue:
        """`tissue` with its sharpness and, if `remove`, without its glass and artefacts."""
        if not remove:
            tissue = replace(tissue, excluded=0, artefacts=None)
        if not tissue.area:
            return tissue
        verdicts, section = Verdicts(tissue, self._side(tissue)), Section(self.colours)
        is_tiled = not fits_one_tile(tissue, self._side(tissue))
        borrows = is_tiled and remove and self.colours.dark and is_textured(self.reached)

        def judge(blocks: Blocks, elsewhere: np.ndarray | None) -> Surroundings:
            progress("Looking for tissue", blocks.corner[0], verdicts.height)
            tile = self._compared(tissue, blocks, elsewhere)
            verdicts.add(blocks, self._judge(tile, remove))
            return tile.around

        for blocks in self._blocks(tissue):
            if borrows:
                section.add(judge(blocks, section.stand_in))
            else:
                judge(blocks, None)
        if again := section.misjudged():
            del blocks  # It holds the first reading's buffer.
            for blocks in self._blocks(tissue):
                if blocks.corner in again:
                    judge(blocks, section.seen)
                if blocks.corner == again[-1]:
                    break
        return verdicts.screened(self.colours.dark)

    def _judge(self, tile: ComparedTile, remove: bool) -> Verdict:
        (around, contrast), dark = tile, self.colours.dark
        jobs: list[Callable[[], np.ndarray | None]] = [around.light if dark else lambda: None]
        if remove:
            jobs.append(partial(find_glass, around, contrast, dark, self.reached))
            jobs += [partial(find_artefacts, name, contrast, dark, self.reached) for name in TESTS]
        light, *found = in_threads(lambda job: job(), jobs, contrast.whole.size)
        unfit, artefacts = _union(found, contrast.whole.shape), _union(found[1:], contrast.whole.shape)
        return Verdict(unfit, artefacts, sharpness(around.blocks, contrast.whole & ~unfit, dark), light)


def _union(masks: list[np.ndarray | None], shape: tuple[int, ...]) -> np.ndarray:
    union = np.zeros(shape, bool)
    for mask in masks:
        if mask is not None:
            union |= mask
    return union
