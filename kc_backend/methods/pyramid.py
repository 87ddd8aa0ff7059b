"""An image pyramid of the tissue, yielded as overlapping tiles while it is read once from the top."""

import itertools
import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import partial

import numpy as np

from kc_backend.methods.blur import COARSE, Footprints, footprints, resample, shrink
from kc_backend.progress import Progress, silent
from kc_backend.threads import cores, in_threads
from kc_backend.tissue.finding import Tissue
from kc_backend.tissue.masks import dilate, with_channels

# These sizes trade memory against time, which docs/performance.md measures. The features are the same at any.
TILE = 1024
"""The greatest height of a tile's core, in octave pixels. A low tile is wider, for about the same area."""

BAND_PIXELS = 1 << 22
BAND_OCTAVE_PIXELS = 1 << 20
"""The limits on a band of rows: in the tissue's own pixels, and in those of the finest octave."""

_READ_PIXELS = 1 << 21
"""About so many of the tissue's pixels are read at a time by each thread."""

_BUFFER_PIXELS = 7 << 20
"""Tiles are as tall as this many pixels of the finest octave allow, but no less than their halo. It keeps
a gigapixel slide under 1 GB."""

_NO_MASK = np.zeros((0, 0), bool)


@dataclass(frozen=True, eq=False)
class Tile:
    """A piece of one octave.

    Attributes
    ----------
    octave
        Its pixels are 2 ** octave model pixels wide.
    sums : (channels + 1, rows, columns)
        Each channel's mean times the `cover`, then the `cover`.
    core
        The rows and columns of `sums` that are this tile's own. The rest is its halo.
    origin, step
        Where the corner of `sums` lies, and the (height, width) of its pixels, both in the tissue's pixels.
    """

    octave: int
    sums: np.ndarray
    core: tuple[slice, slice]
    origin: tuple[float, float]
    step: tuple[float, float]

    @property
    def cover(self) -> np.ndarray:
        """(rows, columns) the share of each pixel that is tissue."""
        return self.sums[-1]

    def locate(self, positions: np.ndarray) -> np.ndarray:
        """The tissue's pixel coordinates of (n, 2) rows and columns of `sums`."""
        return (positions + 0.5) * self.step + self.origin - 0.5


class _OctaveBuffer:
    """The rows of one octave that some tile still needs, in a buffer that is reused.

    It holds rows `top` to `bottom` of the octave's `height`. The cores of the tiles so far end at row `done`.
    """

    def __init__(
        self, octave: int, step: tuple[float, float], height: int, halo: int, most_rows: int
    ) -> None:
        self.octave, self.step, self.height, self.halo = octave, step, height, halo
        self.least_rows = min(max(most_rows - 2 * halo, halo), 8 * halo, TILE)
        self.buffer = np.empty((0, 0, 0), np.float32)
        self.top = self.done = self.bottom = 0

    def add(self, band: np.ndarray) -> list[Tile]:
        """Take the next rows and return the tiles that they complete, which are valid until the next call."""
        if not self.bottom:
            room = min(self.height, band.shape[1] + self.least_rows + 2 * self.halo)
            self.buffer = np.empty((len(band), room, band.shape[2]), np.float32)
        unneeded = max(self.done - self.halo, 0) - self.top
        if unneeded:
            for plane in self.buffer:
                plane[: self.bottom - self.top - unneeded] = plane[unneeded : self.bottom - self.top]
            self.top += unneeded
        self.bottom += band.shape[1]
        rows = self.buffer[:, : self.bottom - self.top]
        rows[:, -band.shape[1] :] = band
        ready = self.bottom if self.bottom == self.height else self.bottom - self.halo
        if ready < min(self.done + self.least_rows, self.height):
            return []
        tile_width = TILE * max(1, TILE // (ready - self.done + 2 * self.halo))
        pieces = itertools.product(
            _split(self.done - self.top, ready - self.top, TILE), _split(0, rows.shape[2], tile_width)
        )
        self.done = ready
        return [self._tile(rows, down, across) for down, across in pieces if rows[-1, down, across].any()]

    def _tile(self, rows: np.ndarray, down: slice, across: slice) -> Tile:
        top, left = max(down.start - self.halo, 0), max(across.start - self.halo, 0)
        core = slice(down.start - top, down.stop - top), slice(across.start - left, across.stop - left)
        origin = (self.top + top) * self.step[0], left * self.step[1]
        sums = rows[:, top : down.stop + self.halo, left : across.stop + self.halo]
        return Tile(self.octave, sums, core, origin, self.step)


def _round_up(value: float, multiple: int) -> int:
    return math.ceil(value / multiple) * multiple


def _split(start: int, stop: int, most: int) -> list[slice]:
    """Cut a range into nearly equal slices, no longer than `most` and in steps of `COARSE`."""
    size = _round_up((stop - start) / math.ceil((stop - start) / most), COARSE)
    return [slice(at, min(at + size, stop)) for at in range(start, stop, size)]


def tiles(
    tissue: Tissue, zoom: tuple[float, float], halos: Mapping[int, int], progress: Progress = silent
) -> Iterator[list[Tile]]:
    """Batches of tiles that cover the tissue once at each octave. Memory follows the tissue's width.

    `zoom` is the (height, width) of a model pixel in the tissue's own pixels. `halos` has the octaves, with
    the halo that each needs in its own pixels: a multiple of `COARSE`.
    """
    if not tissue.area:
        return
    finest, coarsest = min(halos), max(halos)
    step = zoom[0] * 2**finest, zoom[1] * 2**finest
    multiple = COARSE * 2 ** (coarsest - finest)
    height, width = (_round_up(n / s, multiple) for n, s in zip(tissue.pixels.shape[:2], step, strict=True))
    across = footprints(tissue.pixels.shape[1], step[1], 0, width)
    buffers = {}
    for octave, halo in halos.items():
        octave_step, halvings = (zoom[0] * 2**octave, zoom[1] * 2**octave), octave - finest
        buffers[octave] = _OctaveBuffer(
            octave, octave_step, height >> halvings, halo, _BUFFER_PIXELS // width
        )
    band_rows = _round_up(min(BAND_OCTAVE_PIXELS, BAND_PIXELS / (step[0] * step[1])) / width, multiple)
    for top in range(0, height, band_rows):
        progress("Counting", top, height)
        bottom = min(top + band_rows, height)
        band = np.empty((tissue.sample.shape[1] + 1, bottom - top, width), np.float32)
        thread_rows = math.ceil((bottom - top) / cores())
        parts = [(at, band[:, at - top : at - top + thread_rows]) for at in range(top, bottom, thread_rows)]
        in_threads(partial(_fill, tissue, step[0], across), parts, band[0].size)
        batch = []
        for octave in range(finest, coarsest + 1):
            if octave > finest:
                band = np.stack([shrink(plane) for plane in band])
            if octave in buffers:
                batch += buffers[octave].add(band)
        yield batch


def _fill(tissue: Tissue, step: float, across: Footprints, part: tuple[int, np.ndarray]) -> None:
    """Resample the tissue into `part`: the number of a row of the finest octave, and the sums from it on."""
    start, out = part
    height = tissue.pixels.shape[0]
    rows = max(1, int(_READ_PIXELS / (max(step, 1) * tissue.pixels.shape[1])))
    for at in range(0, out.shape[1], rows):
        first, weights = footprints(height, step, start + at, start + min(at + rows, out.shape[1]))
        top, bottom = int(first[0]), int(first[-1]) + weights.shape[1]
        mask = _NO_MASK
        if tissue.support is not None:
            # The rim is left out: next to paint, its pixels are a blend of paint and tissue.
            above = max(top - 1, 0)
            mask = ~dilate(~tissue.support[above : bottom + 1, :], 1)[top - above : bottom - above]
        piece = np.empty((len(out), len(first), out.shape[2]), np.float32)
        down = Footprints(first - top, weights)
        resample(with_channels(tissue.pixels[top:bottom, :]), mask, down, across, piece)
        out[:, at : at + rows] = piece
