"""The compiled loops that count 8-connected objects without making a label image.

A filtered image is held as bits, 64 pixels to a word, and is read in strips of two rows. Within a strip,
pixels in the same or adjacent columns always touch, so each run of occupied columns is connected. Runs are
numbered in reading order, so a run's number is the count of the run starts up to it. They are merged by
union-find, which needs to visit only the places where a strip touches the one above: objects = runs - unions
that joined two objects.

Indices are unsigned throughout, which spares numba's test for negative ones.
"""

import numpy as np

from kc_backend.compiled import compiled
from kc_backend.intrinsics import at_most, ones

_0, _1, _63 = np.uint64(0), np.uint64(1), np.uint64(63)
"""Typed constants: in numba, an unsigned number combined with a plain literal does not stay unsigned."""


def words_for(width: int) -> int:
    """The words in a row of bits. There is always a spare bit, for the diagonal beyond the last column."""
    return width // 64 + 1


@compiled
def pack(
    pixels: np.ndarray,
    mask: np.ndarray,
    limits: np.ndarray,
    planes: np.ndarray,
    inside: np.ndarray,
    bits: np.ndarray,
) -> None:
    """Set `bits` (T, rows, words) where all the channels are at most `limits` (T, channels), inside `mask`.

    `pixels` is (rows, columns * channels) and `mask` (rows, columns) bytes, or one row of them for all.
    `planes` (3, 64 * words) and `inside` (64 * words zero bytes) are working space.
    """
    width, words, colour = mask.shape[1], bits.shape[2], limits.shape[1] == 3
    red, green, blue = planes[0], planes[1], planes[2]
    for y in range(len(pixels)):
        row = pixels[y]
        if y < len(mask):
            chosen = mask[y]
            for x in range(width):
                inside[x] = chosen[x]
        if colour:
            for x in range(width):
                red[x], green[x], blue[x] = row[3 * x], row[3 * x + 1], row[3 * x + 2]
        else:
            for x in range(width):
                red[x] = row[x]
        for t in range(len(limits)):
            r, g, b = limits[t, 0], limits[t, 1 if colour else 0], limits[t, -1]
            for w in range(words):
                word = at_most(red, w, r) & ~at_most(inside, w, 0)
                if colour:
                    word &= at_most(green, w, g) & at_most(blue, w, b)
                bits[t, y, w] = word


@compiled
def link(bits: np.ndarray, edge: np.ndarray, parent: np.ndarray, strip: np.ndarray) -> int:
    """Merge the runs in `bits` (rows, words) with those that they touch. Returns the change in objects.

    Parameters
    ----------
    edge : (2, words) array
        For the strip above: where its runs start, and its lower row widened by a pixel. Updated to the last
        strip of `bits`.
    parent : array
        The union-find forest. Each run points to an earlier one of the same object, or to itself.
    strip : (2,) array
        For the strip above: the number before its first run, and that of its last. Updated likewise.
    """
    rows, words = bits.shape
    before, last, joins = strip[0], strip[1], _0
    ready = last + _1
    for y in range(0, rows, 2):
        while ready <= last + np.uint64(32 * words):  # Every run that this strip can hold starts alone.
            parent[ready] = ready
            ready += _1
        lower_row = min(y + 1, rows - 1)
        above, before = before, last
        top_over = bottom_over = touch_over = previous = root = _0
        for w in range(words):
            top, bottom, starts_above = bits[y, w], bits[lower_row, w], edge[0, w]
            top_on, bottom_on = top << _1 | top_over, bottom << _1 | bottom_over
            starts = (top | bottom) & ~(top_on | bottom_on)
            touch = (top | top_on) & edge[1, w]
            contacts = touch & (~(touch << _1 | touch_over) | starts | starts_above)
            top_over, bottom_over, touch_over = top >> _63, bottom >> _63, touch >> _63
            edge[0, w], edge[1, w] = starts, bottom | bottom_on
            while contacts:
                so_far = contacts ^ (contacts - _1)
                contacts &= contacts - _1
                upper, run = above + ones(starts_above & so_far), last + ones(starts & so_far)
                other = np.uint64(parent[parent[upper]])
                while parent[other] != other:
                    parent[other] = parent[parent[other]]
                    other = np.uint64(parent[other])
                own = root if run == previous else run
                joins += np.uint64(own != other)
                root, previous = min(own, other), run
                parent[max(own, other)] = root
            above += ones(starts_above)
            last += ones(starts)
    gained = int(np.int64(last - strip[1] - joins))
    strip[0], strip[1] = before, last
    return gained


@compiled
def advance(
    bits: np.ndarray,
    edges: np.ndarray,
    carried: np.ndarray,
    parent: np.ndarray,
    strip: np.ndarray,
    counts: np.ndarray,
) -> None:
    """Add the objects in the next rows of an image, `bits` (T, rows, words), to `counts` (T,).

    Only the last strip's runs are remembered, numbered anew from 1, so memory depends on the width alone.
    `carried[t]` holds how many there are, and then the first run of each one's object. `edges` (T, 2, words)
    holds `link`'s `edge` for each threshold; `parent` and `strip` are working space.
    """
    for t in range(len(bits)):
        size = np.int64(carried[t, 0])
        for i in range(size + 1):
            parent[i] = carried[t, i]
        strip[0], strip[1] = 0, size
        counts[t] += link(bits[t], edges[t], parent, strip)
        before, last = np.int64(strip[0]), np.int64(strip[1])
        carried[t, 0] = last - before
        for run in range(before + 1, last + 1):
            root = run
            while parent[root] < root:
                root = int(parent[root])
            if root <= before:  # The object's first run in this strip takes over as its root.
                if parent[root] == root:
                    parent[root] = run
                root = int(parent[root])
            carried[t, run - before] = root - before


@compiled
def objects_at_dots(
    bits: np.ndarray,
    dots: np.ndarray,
    edge: np.ndarray,
    parent: np.ndarray,
    strip: np.ndarray,
    labels: np.ndarray,
) -> int:
    """Count the objects in `bits` (rows, words), and put in `labels` the one under each dot; 0 if none.

    `dots` is (n, 2) rows and columns, sorted by row. `edge` and `strip` start as zeros.
    """
    count = done = 0
    for i in range(len(dots)):
        y, w = dots[i, 0], dots[i, 1] // 64
        bit = _1 << np.uint64(dots[i, 1] % 64)
        labels[i] = 0
        if bits[y, w] & bit:
            count += link(bits[done : y // 2 * 2 + 2], edge, parent, strip)
            done = y // 2 * 2 + 2
            run = strip[0] + ones(edge[0, w] & (bit | (bit - _1)))
            for earlier in range(w):
                run += ones(edge[0, earlier])
            labels[i] = run
    count += link(bits[done:], edge, parent, strip)
    for i in range(len(dots)):
        while labels[i] and parent[labels[i]] != labels[i]:
            labels[i] = parent[labels[i]]
    return count
