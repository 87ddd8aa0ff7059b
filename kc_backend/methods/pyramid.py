"""An image pyramid of the tissue, yielded as overlapping tiles while it is read once from the top."""

import itertools
import math
from collections.abc import Iterator, Mapping
from functools import partial

import numpy as np

from kc_backend.methods.blur import COARSE, shrink
from kc_backend.methods.heap import release_freed_memory
from kc_backend.methods.resampling import Footprints, fill_rows, footprints
from kc_backend.methods.tile import Tile
from kc_backend.progress import Progress, silent
from kc_backend.threads import cores, in_threads
from kc_backend.tissue.finding import Tissue

# These sizes trade memory against time, which docs/performance.md measures. The features are the same at any.
TILE = 1024
"""The greatest height of a tile's core, in octave pixels. A low tile is wider, for about the same area."""

BAND_PIXELS = 1 << 22
BAND_OCTAVE_PIXELS = 1 << 20
"""The limits on a band of rows: in the tissue's own pixels, and in those of the finest octave."""

_SMALL_TILE, _SMALL_HALO = 512, 32
"""Tiles whose halo is no wider than the second are no larger than the first, and so fit the cache better."""

_PART_PIXELS = 1 << 17
"""A thread makes about so many pixels of the finest octave at a time, and halves them while they are near."""

_BUFFER_PIXELS = 12 << 20
"""Tiles are as tall as this many pixels of all the octaves allow, but no less than their halo. It keeps a
gigapixel slide well under 1 GB."""


class _OctaveBuffer:
    """The rows of one octave that some tile still needs, in a buffer that is reused.

    It holds rows `top` to `bottom` of the octave's `height`. The cores of the tiles so far end at row `done`.
    """

    def __init__(
        self,
        octave: int,
        step: tuple[float, float],
        shape: tuple[int, int, int],
        halo: int,
        band_rows: int,
        most_rows: int,
    ) -> None:
        planes, self.height, width = shape
        self.octave, self.step, self.halo = octave, step, halo
        self.least_rows = min(max(most_rows - 2 * halo, halo), 8 * halo, TILE)
        room = min(self.height, band_rows + self.least_rows + 2 * halo)
        self.buffer = np.empty((planes, room, width), np.float32)
        self.top = self.done = self.bottom = 0

    def extend(self, rows: int) -> None:
        """Make room for so many more `rows`. The tiles so far are no longer valid."""
        unneeded = max(self.done - self.halo, 0) - self.top
        if unneeded:
            kept = self.bottom - self.top - unneeded
            for start in range(0, kept, unneeded):  # In steps that do not overlap, which need no copy.
                for plane in self.buffer:
                    stop = min(start + unneeded, kept)
                    plane[start:stop] = plane[start + unneeded : stop + unneeded]
            self.top += unneeded
        self.bottom += rows

    def tiles(self) -> list[Tile]:
        """The tiles that the new rows complete, once they are filled in."""
        rows = self.buffer[:, : self.bottom - self.top]
        ready = self.bottom if self.bottom == self.height else self.bottom - self.halo
        if ready < min(self.done + self.least_rows, self.height):
            return []
        side = min(TILE, _SMALL_TILE) if self.halo <= _SMALL_HALO else TILE
        tile_width = max(side, side**2 // (ready - self.done + 2 * self.halo) - 4 * self.halo)
        pieces = itertools.product(
            _split(self.done - self.top, ready - self.top, side), _split(0, rows.shape[2], tile_width)
        )
        self.done = ready
        return [
            self._tile(rows, down, across) for down, across in pieces if _holds_any(rows[-1, down, across])
        ]

    def _tile(self, rows: np.ndarray, down: slice, across: slice) -> Tile:
        top, left = max(down.start - self.halo, 0), max(across.start - self.halo, 0)
        core = slice(down.start - top, down.stop - top), slice(across.start - left, across.stop - left)
        origin = (self.top + top) * self.step[0], left * self.step[1]
        sums = rows[:, top : down.stop + self.halo, left : across.stop + self.halo]
        return Tile(self.octave, sums, core, origin, self.step)


def _holds_any(cover: np.ndarray) -> bool:
    """``cover.any()``, which a few pixels mostly settle."""
    return bool(cover[::16, ::16].any() or cover.max() > 0)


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
    band_rows = _round_up(min(BAND_OCTAVE_PIXELS, BAND_PIXELS / (step[0] * step[1])) / width, multiple)
    most_rows = _BUFFER_PIXELS // sum(width >> (octave - finest) for octave in halos)
    buffers = [
        _OctaveBuffer(
            octave,
            (zoom[0] * 2**octave, zoom[1] * 2**octave),
            (tissue.sample.shape[1] + 1, height >> halvings, width >> halvings),
            halos.get(octave, 0),
            band_rows >> halvings,
            most_rows,
        )
        for halvings, octave in enumerate(range(finest, coarsest + 1))
    ]
    part_rows = _round_up(min(_PART_PIXELS / width, min(band_rows, height) / cores()), multiple // COARSE)
    for top in range(0, height, band_rows):
        progress("Counting", top, height)
        bottom = min(top + band_rows, height)
        for halvings, buffer in enumerate(buffers):
            buffer.extend((bottom - top) >> halvings)
        parts = [range(at, min(at + part_rows, bottom)) for at in range(top, bottom, part_rows)]
        in_threads(partial(_fill, tissue, across, buffers), parts, (bottom - top) * width)
        batch = [tile for buffer in buffers for tile in buffer.tiles() if buffer.octave in halos]
        if batch and height * width > _BUFFER_PIXELS:
            release_freed_memory()  # Over a slide it would otherwise add up to as much as these buffers.
        yield batch


def _fill(tissue: Tissue, across: Footprints, buffers: list[_OctaveBuffer], rows: range) -> None:
    """Resample the tissue into these `rows` of the finest octave, and halve them for each of the others."""
    finest = buffers[0]
    fill_rows(tissue, finest.step[0], across, rows, finest.buffer, rows.start - finest.top)
    planes = [plane[rows.start - finest.top : rows.stop - finest.top] for plane in finest.buffer]
    for halvings, coarser in enumerate(buffers[1:], 1):
        own = slice((rows.start >> halvings) - coarser.top, (rows.stop >> halvings) - coarser.top)
        for index, plane in enumerate(coarser.buffer):
            shrink(planes[index], plane[own])
            planes[index] = plane[own]
