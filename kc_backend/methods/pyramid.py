"""An image pyramid of the tissue, yielded as overlapping tiles while it is read once from the top."""

import itertools
import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import partial

import numpy as np

from kc_backend.compiled import compiled
from kc_backend.methods.blur import COARSE, shrink
from kc_backend.methods.heap import release_freed_memory
from kc_backend.methods.resampling import Footprints, fill_rows, footprints
from kc_backend.progress import Progress, silent
from kc_backend.region.raster import bands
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

_CACHED_PIXELS = 1 << 15
"""Several steps are taken on so many pixels at a time, which stay in the processor's cache between them."""

_BUFFER_PIXELS = 12 << 20
"""Tiles are as tall as this many pixels of all the octaves allow, but no less than their halo. It keeps a
gigapixel slide well under 1 GB."""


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

    def means(
        self, unit: float, offset: float, logarithm: bool, relative: np.ndarray | None = None
    ) -> np.ndarray:
        """(channels + 1, rows, columns) each channel's mean over `unit`, plus `offset`; then the `cover`.

        The means are also divided by any (rows, columns) `relative` light. It may give their `logarithm`.
        """
        out = np.empty(self.sums.shape, np.float32)
        for rows in bands(out.shape[1:], _CACHED_PIXELS):
            out[:, rows] = self.sums[:, rows]
            channels = out[:-1, rows]
            if relative is not None:
                channels /= relative[rows]
            _to_means(out, rows.start, rows.stop, np.float32(1 / unit), np.float32(offset))
            if logarithm:
                np.log(channels, out=channels)
        return out


@compiled
def _to_means(sums: np.ndarray, top: int, bottom: int, scale: np.float32, offset: np.float32) -> None:
    """Divide some rows of contiguous `Tile.sums` by their cover, then scale and offset them, in place."""
    share = sums[-1, top:bottom].ravel()
    for channel in range(len(sums) - 1):
        values = sums[channel, top:bottom].ravel()
        for i in range(values.size):
            values[i] = max(values[i] * scale / max(share[i], np.float32(1e-6)), np.float32(0)) + offset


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
