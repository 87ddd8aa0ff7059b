"""Tissue at halving resolutions, handed out as overlapping tiles while it is read once from the top."""

import itertools
import math
from collections.abc import Collection, Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np

from kc_backend.features.canvas import grow, planes
from kc_backend.features.filters import COARSE, footprints, resample, shrink
from kc_backend.features.tissue import Tissue
from kc_backend.progress import Progress, silent
from kc_backend.threads import cores, in_threads

HALO = 184
"""Cells of context on each side of a tile: the reach of the widest chain of filters."""

TILE = 1024
_LEAST_ROWS = 96
_BAND_PIXELS = 1 << 24
_BAND_CELLS = 1 << 22
_NO_MASK = np.zeros((0, 0), bool)


@dataclass(frozen=True, eq=False)
class Tile:
    """A piece of one octave.

    Attributes
    ----------
    octave
        The cells are 2 ** octave model pixels wide.
    sums
        (channels + 1, rows, columns): each channel's mean times the cover, then the cover: the share of each
        cell that is tissue.
    core
        The part of `sums` that is this tile's own. The rest is context.
    origin, step
        Where the corner of `sums` lies in the tissue's pixels, and a cell's (height, width) in them.
    """

    octave: int
    sums: np.ndarray
    core: tuple[slice, slice]
    origin: tuple[float, float]
    step: tuple[float, float]

    def locate(self, cells: np.ndarray) -> np.ndarray:
        """The tissue's pixel coordinates of (n, 2) rows and columns of `sums`."""
        return (cells + 0.5) * self.step + self.origin - 0.5


class _Octave:
    """The rows of one octave that some tile still needs, in a buffer that is used again and again."""

    def __init__(self, octave: int, step: tuple[float, float], height: int) -> None:
        self.octave, self.step, self.height = octave, step, height
        self.buffer = np.empty((0, 0, 0), np.float32)
        self.top = self.done = self.bottom = 0

    def add(self, band: np.ndarray) -> list[Tile]:
        """Take the next rows and return the tiles that they complete, which are good until the next call."""
        if not self.bottom:
            room = min(self.height, band.shape[1] + _LEAST_ROWS + 2 * HALO)
            self.buffer = np.empty((len(band), room, band.shape[2]), np.float32)
        spent = max(self.done - HALO, 0) - self.top
        if spent:
            for plane in self.buffer:
                plane[: self.bottom - self.top - spent] = plane[spent : self.bottom - self.top]
            self.top += spent
        self.bottom += band.shape[1]
        rows = self.buffer[:, : self.bottom - self.top]
        rows[:, -band.shape[1] :] = band
        ready = self.bottom if self.bottom == self.height else self.bottom - HALO
        if ready < min(self.done + _LEAST_ROWS, self.height):
            return []
        pieces = itertools.product(_split(self.done - self.top, ready - self.top), _split(0, rows.shape[2]))
        self.done = ready
        return [self._tile(rows, down, across) for down, across in pieces if rows[-1, down, across].any()]

    def _tile(self, rows: np.ndarray, down: slice, across: slice) -> Tile:
        top, left = max(down.start - HALO, 0), max(across.start - HALO, 0)
        core = slice(down.start - top, down.stop - top), slice(across.start - left, across.stop - left)
        origin = (self.top + top) * self.step[0], left * self.step[1]
        sums = rows[:, top : down.stop + HALO, left : across.stop + HALO]
        return Tile(self.octave, sums, core, origin, self.step)


def _round_up(value: float, multiple: int) -> int:
    return math.ceil(value / multiple) * multiple


def _split(start: int, stop: int) -> list[slice]:
    size = _round_up((stop - start) / math.ceil((stop - start) / TILE), COARSE)
    return [slice(at, min(at + size, stop)) for at in range(start, stop, size)]


def tiles(
    tissue: Tissue, zoom: tuple[float, float], octaves: Collection[int], progress: Progress = silent
) -> Iterator[list[Tile]]:
    """Batches of tiles that cover the tissue once at each of `octaves`. Memory follows the tissue's width.

    `zoom` is the (height, width) of a model pixel in the tissue's own pixels.
    """
    if not tissue.area:
        return
    finest, coarsest = min(octaves), max(octaves)
    step = zoom[0] * 2**finest, zoom[1] * 2**finest
    multiple = COARSE * 2 ** (coarsest - finest)
    height, width = (_round_up(n / s, multiple) for n, s in zip(tissue.pixels.shape[:2], step, strict=True))
    across = footprints(tissue.pixels.shape[1], step[1], 0, width)
    held = {o: _Octave(o, (zoom[0] * 2**o, zoom[1] * 2**o), height >> (o - finest)) for o in octaves}
    band_rows = _round_up(min(_BAND_CELLS, _BAND_PIXELS / (step[0] * step[1])) / width, multiple)
    for top in range(0, height, band_rows):
        progress("Counting", top, height)
        bottom = min(top + band_rows, height)
        band = np.empty((tissue.sample.shape[1] + 1, bottom - top, width), np.float32)
        share = math.ceil((bottom - top) / cores())
        parts = [(at, band[:, at - top : at - top + share]) for at in range(top, bottom, share)]
        in_threads(partial(_fill, tissue, step[0], across), parts)
        batch = []
        for octave in range(finest, coarsest + 1):
            if octave > finest:
                band = np.stack([shrink(plane) for plane in band])
            if octave in held:
                batch += held[octave].add(band)
        yield batch


def _fill(
    tissue: Tissue, step: float, across: tuple[np.ndarray, np.ndarray], part: tuple[int, np.ndarray]
) -> None:
    start, out = part
    height = tissue.pixels.shape[0]
    rows = max(1, int((1 << 21) / (max(step, 1) * tissue.pixels.shape[1])))
    for at in range(0, out.shape[1], rows):
        first, shares = footprints(height, step, start + at, start + min(at + rows, out.shape[1]))
        top, bottom = int(first[0]), int(first[-1]) + shares.shape[1]
        mask = _NO_MASK
        if tissue.support is not None:
            # The rim is left out: next to paint, its pixels are a blend of paint and tissue.
            above = max(top - 1, 0)
            mask = ~grow(~tissue.support[above : bottom + 1, :], 1)[top - above : bottom - above]
        piece = np.empty((len(out), len(first), out.shape[2]), np.float32)
        resample(planes(tissue.pixels[top:bottom, :]), mask, (first - top, shares), across, piece)
        out[:, at : at + rows] = piece
