"""Blurring float32 planes. Beyond a plane's edge everything is 0.

These are our own loops because SciPy's are several times slower and take long to import. Each output pixel is
summed in a fixed order, so a tile gives the very numbers that the whole picture does.
"""

import math
from functools import cache

import numpy as np

from kc_backend.compiled import compiled
from kc_backend.methods.convolution import STRIP, ZERO, convolve, new_window, next_run, slide

COARSE = STRIP
"""Wide blurs are done on a grid this many times coarser. Planes must be a multiple of it in size.

It is two halvings, and `coarsen` and `refine` are written for just that. A *cell* is a pixel of that grid."""


@cache
def gaussian_taps(sigma: float) -> np.ndarray:
    """Half a Gaussian, from its centre out to an even radius of at least 2.8 `sigma`."""
    taps = np.exp(-0.5 * (np.arange(2 * math.ceil(1.4 * sigma) + 1) / sigma) ** 2)
    return np.array(taps / (2 * taps.sum() - 1), np.float32)


def blur(plane: np.ndarray, sigma: float) -> np.ndarray:
    """A Gaussian blur of `sigma` pixels."""
    out, everywhere = np.empty(plane.shape, np.float32), np.ones([-(-n // COARSE) for n in plane.shape], bool)
    blur_cells(np.ascontiguousarray(plane, np.float32), gaussian_taps(sigma), everywhere, out)
    return out


@compiled
def blur_cells(plane: np.ndarray, taps: np.ndarray, cells: np.ndarray, out: np.ndarray) -> None:
    """Blur `plane` into `out` by these `gaussian_taps`, but only in the `cells` that are set."""
    (rows, columns), radius, at = plane.shape, len(taps) - 1, np.uint64
    window, loaded = new_window(columns, radius), ZERO
    strip = np.empty((STRIP, window.shape[1]), np.float32)
    for i in range(len(cells)):
        first, last = next_run(cells, i, ZERO)
        while first < last:
            top, start, stop = i * STRIP, first * COARSE, min(last * COARSE, columns)
            loaded = slide(window, plane, loaded, top, radius)
            convolve(window, top, taps, start, stop, strip)
            for row in range(min(STRIP, rows - top)):
                for x in range(stop - start):
                    out[at(top + row), at(start + x)] = strip[row, at(start + x)]
            first, last = next_run(cells, i, last)


@compiled
def shrink(plane: np.ndarray, out: np.ndarray) -> None:
    """Fill `out` with the means of the 2 × 2 squares of `plane`."""
    for y in range(out.shape[0]):
        for x in range(out.shape[1]):
            total = plane[2 * y, 2 * x] + plane[2 * y, 2 * x + 1] + plane[2 * y + 1, 2 * x]
            out[y, x] = np.float32(0.25) * (total + plane[2 * y + 1, 2 * x + 1])


@compiled
def coarsen_strip(strip: np.ndarray, half: np.ndarray, coarse: np.ndarray, row: int) -> None:
    """`coarsen` the `strip` of four rows that has this number, by way of (2, columns / 2) room in `half`."""
    shrink(strip, half)
    for x in range(coarse.shape[1] - 2):
        total = half[0, 2 * x] + half[0, 2 * x + 1] + half[1, 2 * x] + half[1, 2 * x + 1]
        coarse[np.uint64(row + 1), x + 1] = np.float32(0.25) * total


@compiled
def coarsen(plane: np.ndarray) -> np.ndarray:
    """`plane` on the coarse grid, with a rim of one empty pixel for `refine` to interpolate toward."""
    coarse = np.zeros((plane.shape[0] // COARSE + 2, plane.shape[1] // COARSE + 2), np.float32)
    half = np.empty((2, plane.shape[1] // 2), np.float32)
    for row in range(len(coarse) - 2):
        coarsen_strip(plane[COARSE * row : COARSE * (row + 1)], half, coarse, row)
    return coarse


@compiled
def widen(coarse: np.ndarray) -> np.ndarray:
    """The first half of `refine`: across only. Fine pixels lie 1/8 and 3/8 from a coarse pixel's centre."""
    wide = np.empty((coarse.shape[0], (coarse.shape[1] - 2) * 4), np.float32)
    for y in range(coarse.shape[0]):
        source, target = coarse[y], wide[y]
        for x in range(coarse.shape[1] - 2):
            left, here, right = source[x], source[x + 1], source[x + 2]
            target[4 * x] = here + np.float32(0.375) * (left - here)
            target[4 * x + 1] = here + np.float32(0.125) * (left - here)
            target[4 * x + 2] = here + np.float32(0.125) * (right - here)
            target[4 * x + 3] = here + np.float32(0.375) * (right - here)
    return wide


@compiled
def refine_row(wide: np.ndarray, y: int, out: np.ndarray) -> None:
    """The second half of `refine`, for the row `y`. Loops that use each row at once need no whole plane."""
    above, below = np.uint64((y + 2) // 4), np.uint64((y + 2) // 4 + 1)
    weight = np.float32(((y + 2) % 4 + 0.5) / 4)
    for x in range(len(out)):
        out[x] = wide[above, x] + weight * (wide[below, x] - wide[above, x])


@compiled
def refine(coarse: np.ndarray) -> np.ndarray:
    """Undo `coarsen`, by linear interpolation."""
    wide = widen(coarse)
    out = np.empty(((len(coarse) - 2) * 4, wide.shape[1]), np.float32)
    for y in range(len(out)):
        refine_row(wide, y, out[y])
    return out


@compiled
def less_background(
    covered: np.ndarray, coarse: np.ndarray, cover: np.ndarray, least: float, out: np.ndarray
) -> None:
    """``out = maximum(covered - refine(coarse) * cover, least)``. `out` may be `covered` itself."""
    wide, line = widen(coarse), np.empty(out.shape[1], np.float32)
    for y in range(len(out)):
        refine_row(wide, y, line)
        for x in range(len(line)):
            line[x] = max(covered[y, x] - line[x] * cover[y, x], np.float32(least))
        for x in range(len(line)):
            out[y, x] = line[x]
