"""The sampling frame: every box of a region, with what the model says of it."""

import math
import statistics
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from kc_backend.region.raster import Raster, bands
from kc_backend.validation.audit.partition import partition

_CELLS_PER_BOX = 7
"""A box holds about so many of the model's cells: few enough to count at a glance. A judgement."""

_SHORTEST_SIDE, _LONGEST_SIDE = 24, 512
"""Limits on the usual side of a box, in pixels, so that it shows something and fits a screen. Judgements."""

_ROOM, _MOST_SHRUNK = 1.25, 3
"""In a small study the side shrinks, by up to the second factor, until each group has the first factor times
the boxes that were asked for. Judgements."""

_GLASS_WEIGHT = 0.1
"""Glass is sampled so much less than tissue. It is sampled, since the model may be wrong. A judgement."""

_MOST_BLOCKS, _LARGEST_BLOCK = 1 << 22, 16
"""A larger region is divided on square blocks of pixels, of up to this side. A limit on memory."""


@dataclass(frozen=True, eq=False)
class Surveyed:
    """What an audit keeps of a counted region.

    Attributes
    ----------
    shape, mask
        As in `Region`.
    count, marks
        The model's count, and the (n, 2) rows and columns of its marks, if it has any.
    tissue
        The area that is not glass, in pixels.
    glass, glass_step
        Whether every `glass_step`-th row and column is glass or canvas; None if none is.
    scale
        The side of its pixels over that of the study's usual pixel.
    """

    shape: tuple[int, int]
    mask: Raster | None
    count: float
    marks: np.ndarray
    tissue: int
    glass: Raster | None = None
    glass_step: int = 1
    scale: float = 1.0


class Frame(NamedTuple):
    """The boxes of some regions.

    Attributes
    ----------
    region
        (N,) the index of each box's region.
    corners
        (N, 4) its top, left, bottom and right, in that region's pixels.
    predictors
        (N, 2) the model's count in it, and its area inside the region, in the study's usual pixels and with
        glass weighted down.
    """

    region: np.ndarray
    corners: np.ndarray
    predictors: np.ndarray


def box_side(groups: Sequence[Sequence[Surveyed]], boxes: int) -> float:
    """The side of a box, in the study's usual pixels. All `groups` share it, so that it betrays none."""
    areas = [sum(one.tissue * one.scale**2 for one in group) for group in groups]
    cells = sum(one.count for group in groups for one in group)
    side = min(math.sqrt(_CELLS_PER_BOX * sum(areas) / cells) if cells else math.inf, _LONGEST_SIDE)
    # A box that is a whole image would betray a group whose images have a size of their own.
    usual = min(statistics.median(math.prod(one.shape) * one.scale**2 for one in group) for group in groups)
    fitting = math.sqrt(min(min(areas) / (_ROOM * boxes), usual / 2))
    return max(min(side, fitting), side / _MOST_SHRUNK, _SHORTEST_SIDE)


def frame_of(regions: Sequence[Surveyed], side: float) -> Frame:
    """Divide `regions` into boxes of about `side`. Each of their pixels lies in exactly one."""
    parts = [_boxes(region, side, np.random.default_rng(index)) for index, region in enumerate(regions)]
    corners, predictors = zip(*parts, strict=True)
    region = np.repeat(np.arange(len(regions)), [len(part) for part in corners])
    return Frame(region, np.concatenate(corners), np.concatenate(predictors))


def _boxes(region: Surveyed, side: float, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
    """The corners and predictors of one region's boxes."""
    step = min(math.ceil(math.sqrt(math.prod(region.shape) / _MOST_BLOCKS)), _LARGEST_BLOCK)
    inside = _touched_blocks(region, step)
    blocks = partition(inside, side / region.scale / step, rng)
    windows = [np.s_[top:bottom, left:right] for top, left, bottom, right in blocks.tolist()]

    def sums(values: np.ndarray) -> np.ndarray:
        return np.array([values[window].sum() for window in windows], float)

    area = sums(inside)
    if region.glass is not None:
        lines = (np.arange(size) * step // region.glass_step for size in inside.shape)
        area -= (1 - _GLASS_WEIGHT) * sums(region.glass[:, :][np.ix_(*lines)] & inside)
    marked = np.zeros(inside.shape, np.uint16)
    places = np.floor(region.marks + 0.5).astype(int).clip(0, np.subtract(region.shape, 1)) // step
    np.add.at(marked, tuple(places.T), 1)
    marks = sums(marked)
    spread = marks if marks.any() else area
    predictors = np.c_[region.count * spread / (spread.sum() or 1), area * (step * region.scale) ** 2]
    return np.minimum(blocks * step, region.shape * 2), predictors


def _touched_blocks(region: Surveyed, step: int) -> np.ndarray:
    """Whether each square of `step` pixels has any of the region in it."""
    if region.mask is None:
        return np.ones([math.ceil(size / step) for size in region.shape], bool)
    parts = []
    for rows in bands(region.shape, multiple=step):
        band = region.mask[rows, :]
        for axis in (0, 1) if step > 1 else ():
            band = np.logical_or.reduceat(band, np.arange(0, band.shape[axis], step), axis)
        parts.append(band)
    return np.concatenate(parts)
