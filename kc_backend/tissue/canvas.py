"""Blank canvas: one exact colour that was painted around tissue, or that stitching left empty.

Only exactly flat colour qualifies, so pale tissue, which always has some grain, stays tissue.
"""

from collections import Counter
from dataclasses import dataclass
from typing import Any

import numpy as np

from kc_backend.compiled import compiled
from kc_backend.region.raster import Raster, bands
from kc_backend.tissue.masks import dilate, with_channels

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
    values, at, length = pixels.ravel(), np.uint64, size * channels
    for i in range(flat.shape[0]):
        for j in range(flat.shape[1]):
            first, same = (i * columns + j) * length, True
            for k in range(first, first + length - channels):
                if values[at(k)] != values[at(k + channels)]:
                    same = False
                    break
            down = columns * channels
            while same and down < size * columns * channels:
                for k in range(first, first + length):
                    same &= values[at(k)] == values[at(k + down)]
                down += columns * channels
            flat[i, j] = same
    return flat


def flat_colours(pixels: np.ndarray, mask: np.ndarray | None, size: int) -> Counter[Colour]:
    """For each colour, how many squares of a grid of `size` pixels it fills inside `mask`."""
    pixels = with_channels(pixels)
    flat = _flat_squares(pixels, size)
    if not flat.any():
        return Counter()
    rows, columns = flat.shape
    if mask is not None:
        squares = mask[: rows * size, : columns * size].reshape(rows, size, -1).all(axis=1)
        flat &= squares.reshape(rows, columns, size).all(axis=2)
    found = pixels[: rows * size : size, : columns * size : size][flat]
    starts = np.flatnonzero(np.r_[True, (found[1:] != found[:-1]).any(axis=1)][: len(found)])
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
        pixels = self.pixels[wide]
        blank = has_colour(pixels, self.colours)
        inside = np.ones(blank.shape, bool) if self.mask is None else self.mask[wide]
        if pixels.dtype.kind == "f":
            inside = inside & np.isfinite(with_channels(pixels)).all(axis=2)
        if blank.any():
            inside = inside & ~(blank & dilate(~dilate(inside & ~blank, self.radius), self.radius + 1))
        return inside[rows.start - top : rows.stop - top, columns.start - left : columns.stop - left]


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
    for band in bands(raster.shape):
        used = raster[band, :] if blank is None else ~has_colour(raster[band, :], (blank,))
        rows[band] = used.any(axis=1)
        columns |= used.any(axis=0)
    if not rows.any():
        return slice(0, 0), slice(0, 0)
    down, across = np.flatnonzero(rows).tolist(), np.flatnonzero(columns).tolist()
    return slice(down[0], down[-1] + 1), slice(across[0], across[-1] + 1)
