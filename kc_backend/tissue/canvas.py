"""Blank canvas: one exact colour that was painted around tissue, or that stitching left empty.

Only exactly flat colour qualifies, so pale tissue, which always has some grain, stays tissue.
"""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from kc_backend.compiled import compiled
from kc_backend.region.bits import Bits
from kc_backend.region.raster import Raster, crop, of_bands
from kc_backend.tissue.masks import with_channels

Colour = tuple[float, ...]
"""A pixel's value in each of its channels."""

_PROBE = 64
"""So many pixels of a side are tested before the rest. That spares a slide stored in strips from being
decoded whole for the sake of one column."""


@compiled
def _flat_squares(pixels: np.ndarray, size: int) -> np.ndarray:
    """Which squares of a grid of `size` pixels have a single colour."""
    rows, columns, channels = pixels.shape
    flat = np.zeros((rows // size, columns // size), np.bool_)
    values, at, length, down = pixels.ravel(), np.uint64, size * channels, columns * channels
    differs = np.empty(down, np.uint8)
    for i in range(flat.shape[0]):
        top, first, last = i * size * down, flat.shape[1], 0
        # Two pixels rule out most squares of tissue. The rest are compared a whole row at a time.
        for j in range(flat.shape[1]):
            corner = top + j * length
            if values[at(corner)] == values[at(corner + (size - 1) * down + length - channels)]:
                flat[i, j] = values[at(corner)] == values[at(corner + length - channels)]
                if flat[i, j]:
                    first, last = min(first, j), j + 1
        start, span = top + first * length, (last - first) * length
        for k in range(span):
            differs[k] = 0
        for row in range(1, size):
            for k in range(span):
                differs[k] |= values[at(start + k)] != values[at(start + row * down + k)]
        for j in range(first, last):
            if flat[i, j]:
                corner, offset, other = top + j * length, (j - first) * length, False
                for k in range(length - channels):
                    other |= values[at(corner + k)] != values[at(corner + k + channels)]
                for k in range(length):
                    other |= differs[at(offset + k)] != 0
                flat[i, j] = not other
    return flat


def flat_colours(pixels: np.ndarray, mask: np.ndarray | None, sizes: Sequence[int]) -> list[Counter[Colour]]:
    """For each of the `sizes`, how many squares of a grid of so many pixels each colour fills inside `mask`.

    Each size is a multiple of the one before it.
    """
    pixels, found, done = with_channels(pixels), [], 1
    for size in sizes:
        # A larger square is flat if it is made of flat squares of one colour.
        step, done = size // done, size
        flat = _flat_squares(pixels, step)
        rows, columns = flat.shape
        if not flat.any():
            break
        if mask is not None:
            inside = mask[: rows * step, : columns * step].reshape(rows, step, -1).min(axis=1)
            for k in range(step):
                flat &= inside[:, k::step]
        pixels, mask = _corners(pixels, step), flat
        found.append(_tally(pixels, flat))
    return found + [Counter() for _ in sizes[len(found) :]]


@compiled
def _corners(pixels: np.ndarray, size: int) -> np.ndarray:
    """The first pixel of each whole square of a grid of `size` pixels."""
    out = np.empty((pixels.shape[0] // size, pixels.shape[1] // size, pixels.shape[2]), pixels.dtype)
    for i in range(out.shape[0]):
        for channel in range(out.shape[2]):
            for j in range(out.shape[1]):
                out[i, j, channel] = pixels[i * size, j * size, channel]
    return out


def _tally(pixels: np.ndarray, chosen: np.ndarray) -> Counter[Colour]:
    """How many of the `chosen` pixels have each colour. They come in long runs."""
    found = pixels.reshape(-1, pixels.shape[2]).take(np.flatnonzero(chosen), axis=0)
    is_start = np.zeros(len(found), bool)
    is_start[:1] = True
    for channel in found.T:
        is_start[1:] |= channel[1:] != channel[:-1]
    starts = np.flatnonzero(is_start)
    colours: Counter[Colour] = Counter()
    for colour, run in zip(found[starts].tolist(), np.diff(starts, append=len(found)).tolist(), strict=True):
        colours[tuple(colour)] += run
    return colours


@compiled
def _mark_equal(pixels: np.ndarray, colour: np.ndarray, equal: np.ndarray) -> None:
    """Set `equal` wherever `pixels` have `colour`."""
    values, flags = pixels.ravel(), equal.ravel()
    if pixels.shape[2] == 1:
        for i in range(flags.size):
            flags[i] |= values[i] == colour[0]
    else:
        red, green, blue = colour[0], colour[1], colour[2]
        for i in range(flags.size):
            flags[i] |= (values[3 * i] == red) & (values[3 * i + 1] == green) & (values[3 * i + 2] == blue)


def has_colour(pixels: np.ndarray, colours: tuple[Colour, ...]) -> np.ndarray:
    """Which pixels have exactly one of `colours`."""
    pixels = with_channels(pixels)
    equal = np.zeros(pixels.shape[:2], bool)
    for colour in colours:
        _mark_equal(pixels, np.array(colour, pixels.dtype), equal)
    return equal


@dataclass(frozen=True, eq=False)
class WithoutCanvas:
    """A lazy mask: the pixels inside `mask` that are finite and not part of a patch of `colours`.

    A patch holds a square that reaches `radius` from its centre, so that stray pixels and gaps in the tissue
    that have the canvas's colour stay tissue.
    """

    pixels: Raster
    mask: Raster | None
    colours: tuple[Colour, ...]
    radius: int = 1

    @property
    def shape(self) -> tuple[int, ...]:
        return self.pixels.shape[:2]

    @property
    def dtype(self) -> np.dtype[Any]:
        return np.dtype(bool)

    def __getitem__(self, window: tuple[slice, slice], /) -> np.ndarray:
        rows, columns = (range(size)[part] for size, part in zip(self.shape, window, strict=True))
        halo = 2 * self.radius + 1
        top, left = max(rows.start - halo, 0), max(columns.start - halo, 0)
        wide = slice(top, rows.stop + halo), slice(left, columns.stop + halo)
        pixels, mask = crop(self.pixels, *wide), None if self.mask is None else crop(self.mask, *wide)
        if not (rows and columns):
            return np.zeros((len(rows), len(columns)), bool)

        def blank_and_inside(band: slice) -> tuple[Bits, Bits]:
            values = with_channels(pixels[band, :])
            blank = Bits.of(has_colour(values, self.colours))
            inside = blank | ~blank if mask is None else Bits.of(mask[band, :])
            for channel in range(values.shape[2]) if values.dtype.kind == "f" else ():
                inside &= Bits.of(np.isfinite(values[..., channel]))
            return blank, inside

        blank, inside = (Bits.joined(list(b)) for b in zip(*of_bands(blank_and_inside, pixels), strict=True))
        if blank.any():
            inside &= ~(blank & (~(inside & ~blank).dilated(self.radius)).dilated(self.radius + 1))
        return inside[rows.start - top : rows.stop - top].mask(
            slice(columns.start - left, columns.stop - left)
        )


def edge_colour(pixels: Raster, ignore: Colour | None) -> Colour | None:
    """A colour other than `ignore` that fills a whole side of the picture, if there is one."""
    first, last, start, whole = slice(0, 1), slice(-1, None), slice(0, _PROBE), slice(None)
    for probe, side in (
        ((first, start), (first, whole)),
        ((last, start), (last, whole)),
        ((start, first), (whole, first)),
        ((start, last), (whole, last)),
    ):
        probed = with_channels(pixels[probe])
        colour = tuple(probed[0, 0].tolist())
        if colour != ignore and (probed == probed[0, 0]).all() and has_colour(pixels[side], (colour,)).all():
            return colour
    return None


def extent(raster: Raster, blank: Colour | None = None) -> tuple[slice, slice]:
    """The rows and columns that hold all that is not `blank`; for a mask, all that is set."""
    rows, columns = np.zeros(raster.shape[0], bool), np.zeros(raster.shape[1], bool)

    def used_columns(band: slice) -> np.ndarray:
        used = raster[band, :] if blank is None else ~has_colour(raster[band, :], (blank,))
        rows[band] = used.any(axis=1)
        return np.flatnonzero(used.any(axis=0))

    for some in of_bands(used_columns, raster):
        columns[some] = True
    if not rows.any():
        return slice(0, 0), slice(0, 0)
    down, across = np.flatnonzero(rows).tolist(), np.flatnonzero(columns).tolist()
    return slice(down[0], down[-1] + 1), slice(across[0], across[-1] + 1)
