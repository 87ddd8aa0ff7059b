"""Blurring and resampling of float32 planes. Beyond a plane's edge everything is 0.

These are our own loops because SciPy's are several times slower and take long to import. Each output pixel is
summed in a fixed order, so a tile gives the very numbers that the whole picture does.
"""

import math
from functools import cache
from typing import NamedTuple

import numpy as np

from kc_backend.compiled import compiled

COARSE = 4
"""Wide blurs are done on a grid this many times coarser. Planes must be a multiple of it in size.

It is two halvings, and `coarsen` and `refine` are written for just that."""


class Footprints(NamedTuple):
    """Along one axis, each of n output pixels' (n,) `first` source pixel, and (n, taps) `weights` from it."""

    first: np.ndarray
    weights: np.ndarray


@cache
def _gaussian_taps(sigma: float) -> tuple[np.float32, ...]:
    """Half a Gaussian, from its centre out to an even radius of at least 2.8 `sigma`.

    It is a tuple because the compiler then knows its length, and unrolls the loops over it.
    """
    taps = np.exp(-0.5 * (np.arange(2 * math.ceil(1.4 * sigma) + 1) / sigma) ** 2)
    return tuple((taps / (2 * taps.sum() - 1)).astype(np.float32))


@compiled
def _blur(plane: np.ndarray, taps: tuple[np.float32, ...]) -> np.ndarray:
    """Convolve down and then across with the symmetric filter of which `taps` is one half."""
    rows, columns = plane.shape
    radius, at = len(taps) - 1, np.uint64  # Unsigned indices spare numba its test for negative ones.
    out, line = np.empty_like(plane), np.zeros(columns + 2 * radius, np.float32)
    source, target = plane.ravel(), out.ravel()
    for y in range(rows):
        if radius <= y < rows - radius:
            for x in range(columns):
                total = taps[0] * source[at(y * columns + x)]
                for k in range(1, radius + 1):
                    total += taps[k] * (source[at((y - k) * columns + x)] + source[at((y + k) * columns + x)])
                line[at(x + radius)] = total
        else:
            for x in range(columns):
                line[at(x + radius)] = taps[0] * source[at(y * columns + x)]
            for k in range(1, radius + 1):
                up, down, tap = max(y - k, 0) * columns, min(y + k, rows - 1) * columns, taps[k]
                has_up, has_down = np.float32(y >= k), np.float32(y + k < rows)
                for x in range(columns):
                    line[at(x + radius)] += tap * (
                        has_up * source[at(up + x)] + has_down * source[at(down + x)]
                    )
        for x in range(columns):
            total = taps[0] * line[at(x + radius)]
            for k in range(1, radius + 1):
                total += taps[k] * (line[at(x + radius - k)] + line[at(x + radius + k)])
            target[at(y * columns + x)] = total
    return out


def blur(plane: np.ndarray, sigma: float) -> np.ndarray:
    """A Gaussian blur of `sigma` pixels."""
    return _blur(plane, _gaussian_taps(sigma))


@compiled
def shrink(plane: np.ndarray) -> np.ndarray:
    """The means of 2 × 2 squares."""
    out = np.empty((plane.shape[0] // 2, plane.shape[1] // 2), np.float32)
    for y in range(out.shape[0]):
        above, below, target = plane[2 * y], plane[2 * y + 1], out[y]
        for x in range(out.shape[1]):
            target[x] = np.float32(0.25) * (above[2 * x] + above[2 * x + 1] + below[2 * x] + below[2 * x + 1])
    return out


def coarsen(plane: np.ndarray) -> np.ndarray:
    """`plane` on the coarse grid, with a rim of one empty pixel for `refine` to interpolate toward."""
    coarse = np.zeros((plane.shape[0] // COARSE + 2, plane.shape[1] // COARSE + 2), np.float32)
    coarse[1:-1, 1:-1] = shrink(shrink(plane))
    return coarse


@compiled
def refine(coarse: np.ndarray) -> np.ndarray:
    """Undo `coarsen`, by linear interpolation. Fine pixels lie 1/8 and 3/8 from a coarse pixel's centre."""
    rows, columns = (coarse.shape[0] - 2) * 4, (coarse.shape[1] - 2) * 4
    wide = np.empty((coarse.shape[0], columns), np.float32)
    for y in range(coarse.shape[0]):
        source, target = coarse[y], wide[y]
        for x in range(columns // 4):
            left, here, right = source[x], source[x + 1], source[x + 2]
            target[4 * x] = here + np.float32(0.375) * (left - here)
            target[4 * x + 1] = here + np.float32(0.125) * (left - here)
            target[4 * x + 2] = here + np.float32(0.125) * (right - here)
            target[4 * x + 3] = here + np.float32(0.375) * (right - here)
    out = np.empty((rows, columns), np.float32)
    for y in range(rows):
        above, below, target = wide[(y + 2) // 4], wide[(y + 2) // 4 + 1], out[y]
        weight = np.float32(((y + 2) % 4 + 0.5) / 4)
        for x in range(columns):
            target[x] = above[x] + weight * (below[x] - above[x])
    return out


def footprints(size: int, step: float, start: int, stop: int) -> Footprints:
    """Which of `size` source pixels make up output pixels `start` to `stop`, each `step` source pixels wide.

    A coarser grid averages by area; a finer one interpolates. Weights that fall outside the source are 0.
    """
    width = max(step, 1.0)
    begin = (np.arange(start, stop) + 0.5) * step - width / 2
    taps = min(size, int(step) if step == int(step) else math.ceil(width) + 1)
    first = np.clip(np.floor(begin), 0, size - taps).astype(np.int64)
    edges = first[:, None] + np.arange(taps)
    overlap = np.minimum(edges + 1, begin[:, None] + width) - np.maximum(edges, begin[:, None])
    return Footprints(first, (np.maximum(overlap, 0) / width).astype(np.float32))


@compiled
def resample(
    pixels: np.ndarray, mask: np.ndarray, rows: Footprints, columns: Footprints, out: np.ndarray
) -> None:
    """Resample the masked `pixels` (rows, columns, channels) into `out` (channels + 1, rows, columns).

    The last plane of `out` gets the share of each of its pixels that is inside `mask`. An empty `mask`
    stands for one that is all set.
    """
    width, channels = pixels.shape[1:]
    sums, cover = np.empty(width * channels, np.float32), np.empty(width, np.float32)
    first, weights = columns
    for y in range(len(rows.first)):
        sums[:] = 0
        cover[:] = 0
        for k in range(rows.weights.shape[1]):
            weight, source = rows.weights[y, k], pixels[rows.first[y] + k].ravel()
            if mask.size == 0:
                for i in range(len(sums)):
                    sums[i] += weight * np.float32(source[i])
                for x in range(width):
                    cover[x] += weight
                continue
            inside, zero = mask[rows.first[y] + k], np.float32(0)
            for x in range(width):
                cover[x] += weight if inside[x] else zero
            if channels == 1:
                for x in range(width):
                    sums[x] += weight * np.float32(source[x]) if inside[x] else zero
            else:
                for x in range(width):
                    for c in range(3):
                        value = weight * np.float32(source[3 * x + c])
                        sums[3 * x + c] += value if inside[x] else zero
        for x in range(len(first)):
            red = green = blue = covered = np.float32(0)
            for k in range(weights.shape[1]):
                at, weight = np.uint64(first[x] + k), weights[x, k]
                covered += weight * cover[at]
                if channels == 1:
                    red += weight * sums[at]
                else:
                    red += weight * sums[np.uint64(3) * at]
                    green += weight * sums[np.uint64(3) * at + np.uint64(1)]
                    blue += weight * sums[np.uint64(3) * at + np.uint64(2)]
            out[0, y, x], out[channels, y, x] = red, covered
            if channels == 3:
                out[1, y, x], out[2, y, x] = green, blue
