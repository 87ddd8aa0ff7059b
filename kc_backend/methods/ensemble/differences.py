"""The loops that make a filtered image: a difference of two blurs, in one pass over the cells that matter."""

from typing import NamedTuple

import numpy as np

from kc_backend.compiled import compiled
from kc_backend.methods.blur import COARSE, coarsen_strip, refine_row, widen
from kc_backend.methods.convolution import STRIP, ZERO, convolve, new_window, next_run, slide

_LEAST_COVER = 0.3
"""An octave pixel with no more than this share of tissue is outside it. By trial (docs/accuracy.md)."""

_OUTSIDE = np.float32(-1e3)
"""The filtered value outside tissue. Any value far below the thresholds would do."""


class Mean(NamedTuple):
    """A plane's blur by these `taps`, times the plane `factor`. With no taps it is `factor` itself."""

    taps: np.ndarray
    factor: np.ndarray


@compiled
def difference(
    plane: np.ndarray, centre: Mean, surround: Mean, gain: np.float32, cover: np.ndarray, cells: np.ndarray
) -> np.ndarray:
    """`gain` × (`centre` - `surround`) of `plane` in the tissue of these `cells`; far below 0 elsewhere."""
    columns, at = plane.shape[1], np.uint64  # Unsigned indices spare numba its test for negative ones.
    (centre_taps, centre_factor), (surround_taps, surround_factor) = centre, surround
    radius = max(len(centre_taps), len(surround_taps)) - 1
    out, window, loaded = np.empty_like(plane), new_window(columns, radius), ZERO
    inner, outer = (
        np.ones((STRIP, window.shape[1]), np.float32),
        np.ones((STRIP, window.shape[1]), np.float32),
    )
    for i in range(len(cells)):
        top, last = i * STRIP, ZERO
        while last < cells.shape[1]:
            done = last * COARSE
            first, last = next_run(cells, i, last)
            start, stop = first * COARSE, last * COARSE
            if start < stop:
                loaded = slide(window, plane, loaded, top, radius)
                convolve(window, top, centre_taps, start, stop, inner)
                if len(surround_taps):
                    convolve(window, top, surround_taps, start, stop, outer)
            for row in range(STRIP):
                y = at(top + row)
                for k in range(start - done):
                    out[y, at(done + k)] = _OUTSIDE
                for k in range(stop - start):
                    x = at(start + k)
                    value = gain * (
                        inner[row, x] * centre_factor[y, x] - outer[row, x] * surround_factor[y, x]
                    )
                    out[y, x] = value if cover[y, x] > np.float32(_LEAST_COVER) else _OUTSIDE
    return out


@compiled
def coarse_power(image: np.ndarray, cover: np.ndarray) -> np.ndarray:
    """`coarsen` of the covered squares of a `difference`, with 0 where it has no value."""
    rows, columns = image.shape
    coarse = np.zeros((rows // COARSE + 2, columns // COARSE + 2), np.float32)
    strip, half = np.empty((STRIP, columns), np.float32), np.empty((2, columns // 2), np.float32)
    for i in range(rows // STRIP):
        for row in range(STRIP):
            y = np.uint64(i * STRIP + row)
            for x in range(columns):
                square = image[y, x] * image[y, x] * cover[y, x]
                strip[row, x] = square if image[y, x] != _OUTSIDE else np.float32(0)
        coarsen_strip(strip, half, coarse, i)
    return coarse


@compiled
def multiply_refined(image: np.ndarray, coarse: np.ndarray) -> None:
    """``image *= refine(coarse)``."""
    wide, line = widen(coarse), np.empty(image.shape[1], np.float32)
    for y in range(len(image)):
        refine_row(wide, y, line)
        for x in range(len(line)):
            image[y, x] *= line[x]
