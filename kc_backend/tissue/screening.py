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
from kc_backend.tissue.blocks import BLOCK, block_tiles
from kc_backend.tissue.contrast import Contrast
from kc_backend.tissue.finding import Tissue
from kc_backend.tissue.focus import sharpness
from kc_backend.tissue.glass import find_glass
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

    def tiles(self, tissue: Tissue) -> Iterator[ComparedTile]:
        """The tiles of `tissue` that hold any of it. Each is good only until the next is asked for."""
        side = self._side(tissue)
        for blocks in block_tiles(tissue, side, self.colours.brightness * tissue.full_scale):
            if blocks.cover[blocks.core].any() or blocks.whole[blocks.core].any():
                around = Surroundings.of(blocks, side, self.colours)
                yield ComparedTile(around, Contrast.of(around, self.colours))

    def apply(self, tissue: Tissue, remove: bool = True, progress: Progress = silent) -> Tissue:
        """`tissue` with its sharpness and, if `remove`, without its glass and artefacts."""
        if not remove:
            tissue = replace(tissue, excluded=0, artefacts=None)
        if not tissue.area:
            return tissue
        verdicts = Verdicts(tissue, self._side(tissue))
        for tile in self.tiles(tissue):
            progress("Looking for tissue", tile.around.blocks.corner[0], verdicts.height)
            verdicts.add(tile.around.blocks, self._judge(tile, remove))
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
