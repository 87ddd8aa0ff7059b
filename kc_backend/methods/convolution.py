"""The inner loops of a blur, which makes four rows at a time.

A plane's rows pass through a *window*: a ring of padded rows that stays in the processor's cache, and that
has zeros for all that lies beyond the plane. So there is one loop for every pixel, with one order of sums.
"""

from typing import cast

import numpy as np

from kc_backend.compiled import compiled
from kc_backend.region.vectors import LANES, load, store

STRIP = 4
"""The rows that are made at a time. Each row that is read then serves four sums."""

ZERO = cast(int, np.int64(0))
"""For counters to start from. Given a literal 0, numba would compile what they are passed to twice."""


@compiled
def new_window(columns: int, radius: int) -> np.ndarray:
    """An empty window for a plane of so many `columns`, and for filters of up to this `radius`.

    Row y goes to row y of the ring, modulo its length, which is a power of 2. A strip for sums follows it.
    """
    ring = 1
    while ring < 2 * radius + STRIP:
        ring *= 2
    # An odd number of vectors, or the rows would compete for the same places in the cache.
    return np.zeros((ring + STRIP, ((columns + 2 * radius) // LANES + 4 | 1) * LANES), np.float32)


@compiled
def slide(window: np.ndarray, plane: np.ndarray, loaded: int, top: int, radius: int) -> int:
    """Bring in what the strip at row `top` needs after the rows already `loaded`, and return their number."""
    (rows, columns), ring = plane.shape, len(window) - STRIP
    for y in range(max(loaded, top - radius), top + STRIP + radius):
        slot, row = np.uint64(y & (ring - 1)), np.uint64(min(y, rows - 1))
        for x in range(columns):
            window[slot, x] = plane[row, x] if y < rows else np.float32(0)
    return top + STRIP + radius


@compiled
def convolve(window: np.ndarray, top: int, taps: np.ndarray, start: int, stop: int, out: np.ndarray) -> None:
    """Filter the strip at row `top`, down and then across, by the symmetric filter of which `taps` is half.

    Columns `start` to `stop` go to the same columns of `out`, which is (`STRIP`, as wide as the window).
    """
    radius, last, wide = len(taps) - 1, len(window) - STRIP - 1, window.shape[1]
    sums = (last + 1) * wide + -(-radius // LANES) * LANES
    first = max(start - radius, 0) // LANES * LANES
    for x in range(first, stop + radius, LANES):
        up0 = down0 = load(window, (top & last) * wide + x)
        up1 = down1 = load(window, (top + 1 & last) * wide + x)
        up2 = down2 = load(window, (top + 2 & last) * wide + x)
        up3 = down3 = load(window, (top + 3 & last) * wide + x)
        a, b, c, d = taps[0] * up0, taps[0] * up1, taps[0] * up2, taps[0] * up3
        for k in range(1, radius + 1):
            up0, up1, up2, up3 = load(window, (top - k & last) * wide + x), up0, up1, up2
            down0, down1, down2, down3 = down1, down2, down3, load(window, (top + 3 + k & last) * wide + x)
            tap = taps[np.uint64(k)]
            a, b = a + tap * (up0 + down0), b + tap * (up1 + down1)
            c, d = c + tap * (up2 + down2), d + tap * (up3 + down3)
        store(window, sums + x, a)
        store(window, sums + x + wide, b)
        store(window, sums + x + 2 * wide, c)
        store(window, sums + x + 3 * wide, d)
    for row in range(STRIP if start < radius else 0):  # A filter of another radius may have written here.
        for k in range(1, radius + 1):
            window[last + 1 + row, sums % wide - k] = 0
    for x in range(start // LANES * LANES, stop, LANES):
        i, j, m, n = sums + x, sums + x + wide, sums + x + 2 * wide, sums + x + 3 * wide
        a, b = taps[0] * load(window, i), taps[0] * load(window, j)
        c, d = taps[0] * load(window, m), taps[0] * load(window, n)
        for k in range(1, radius + 1):
            tap = taps[np.uint64(k)]
            a += tap * (load(window, i - k) + load(window, i + k))
            b += tap * (load(window, j - k) + load(window, j + k))
            c += tap * (load(window, m - k) + load(window, m + k))
            d += tap * (load(window, n - k) + load(window, n + k))
        store(out, x, a)
        store(out, x + wide, b)
        store(out, x + 2 * wide, c)
        store(out, x + 3 * wide, d)


@compiled
def next_run(cells: np.ndarray, row: int, start: int) -> tuple[int, int]:
    """Where the next run of set `cells` in this `row` starts and stops: at its end, if none is left."""
    y, length = np.uint64(row), cells.shape[1]
    while start < length and not cells[y, np.uint64(start)]:
        start += 1
    stop = start
    while stop < length and cells[y, np.uint64(stop)]:
        stop += 1
    return start, stop
