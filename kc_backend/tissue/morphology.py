"""Finding squares and straight lines in boolean masks."""

import math

import numpy as np

from kc_backend.compiled import compiled
from kc_backend.region.bits import Bits

_DIRECTIONS = 16
"""Lines are tried at this many slopes, so a straight band holds one if it is a tenth as wide as it is
long."""


def squares(mask: np.ndarray, side: int) -> np.ndarray:
    """The part of `mask` that is covered by squares of `side` that lie wholly in it: its opening.

    >>> squares(np.array([[1, 1, 0, 1], [1, 1, 1, 1]], bool), 2).astype(int)
    array([[1, 1, 0, 0],
           [1, 1, 0, 0]])
    """
    rows, columns = (max(size - side + 1, 0) for size in mask.shape)
    corners = (~(~Bits.of(mask)).smeared(side - 1, 0)) & Bits.of(np.arange(mask.shape[1])[None] < columns)
    corners.words[rows:] = 0
    return corners.smeared(0, side - 1).mask() if corners.any() else np.zeros_like(mask)


def spread(seeds: np.ndarray, within: np.ndarray, steps: int) -> np.ndarray:
    """`seeds`, and all that `steps` moves to a neighbour reach from them without leaving `within`."""
    reached, allowed = Bits.of(seeds), Bits.of(within)
    for _ in range(steps):
        reached |= reached.dilated(1) & allowed
    return reached.mask()


@compiled
def _mark_runs(mask: np.ndarray, shifts: np.ndarray, length: int, out: np.ndarray) -> None:
    """Mark in `out` the runs of `length` or more rows along the lines that lie `shifts[y]` to the side.

    Every such run crosses one row in `length`, so only those rows are searched.
    """
    rows, columns = mask.shape
    for probe in range(length - 1, rows, length):
        for x in range(columns):
            if not mask[probe, x]:
                continue
            line, top, bottom = x - shifts[probe], probe, probe + 1
            while top > 0 and 0 <= line + shifts[top - 1] < columns and mask[top - 1, line + shifts[top - 1]]:
                top -= 1
                if probe - top == length:
                    break
            if probe - top == length:  # It was marked from the row searched before.
                continue
            while (
                bottom < rows and 0 <= line + shifts[bottom] < columns and mask[bottom, line + shifts[bottom]]
            ):
                bottom += 1
            if bottom - top >= length:
                for y in range(top, bottom):
                    out[y, line + shifts[y]] = True


def lines(mask: np.ndarray, length: int) -> np.ndarray:
    """The part of `mask` that is covered by straight, unbroken lines of `length` that lie wholly in it.

    >>> mask = np.eye(5, dtype=bool)
    >>> mask[0, 3:] = True
    >>> bool((lines(mask, 6) == np.eye(5)).all())
    True
    """
    mask, found = np.ascontiguousarray(mask), np.zeros(mask.shape, bool)
    if np.count_nonzero(mask) < length / 2**0.5:
        return found
    for turned, (view, marked) in enumerate([(mask, found), (mask.T, found.T)]):
        for angle in (np.arange(_DIRECTIONS // 2) + turned) * np.pi / _DIRECTIONS - np.pi / 4:
            shifts = np.rint(np.arange(len(view)) * np.tan(angle)).astype(np.int64)
            _mark_runs(view, shifts, round(length * np.cos(angle)), marked)
    return found


def objects_longer_than(mask: np.ndarray, length: int) -> np.ndarray:
    """The connected parts of `mask` whose height or width exceeds `length`."""
    rows, columns = mask.shape
    edges = np.flatnonzero(Bits.of(mask).changes().mask())
    return _long_objects(
        edges[::2] // (columns + 1), edges.reshape(-1, 2) % (columns + 1), rows, columns, length
    )


@compiled
def _long_objects(rows: np.ndarray, ends: np.ndarray, height: int, width: int, length: int) -> np.ndarray:
    """`objects_longer_than`, from the (n,) `rows` and (n, 2) `ends` of the mask's runs, in order.

    Joining runs is ten times as fast as labelling pixels with SciPy, which also takes long to import.
    """
    first, above = np.arange(len(rows)), 0  # An earlier run of the same object, or the run itself.
    for run in range(len(rows)):
        while rows[above] < rows[run] - 1 or (rows[above] < rows[run] and ends[above, 1] < ends[run, 0]):
            above += 1
        other = above
        while rows[other] < rows[run] and ends[other, 0] <= ends[run, 1]:
            a, b = run, other
            while first[a] != a or first[b] != b:
                first[a], first[b] = first[first[a]], first[first[b]]
                a, b = first[a], first[b]
            first[max(a, b)] = min(a, b)
            other += 1
    span, bottom = ends.copy(), rows.copy()
    for run in range(len(rows)):
        root = first[run] = first[first[run]]
        span[root, 0], span[root, 1] = min(span[root, 0], ends[run, 0]), max(span[root, 1], ends[run, 1])
        bottom[root] = rows[run]
    out = np.zeros((height, width), np.bool_)
    for run in range(len(rows)):
        root = first[run]
        if max(span[root, 1] - span[root, 0], bottom[root] + 1 - rows[root]) > length:
            out[rows[run], ends[run, 0] : ends[run, 1]] = True
    return out


@compiled
def _crowded(mask: np.ndarray, reach: int, least: int) -> np.ndarray:
    rows, columns = mask.shape
    out, side, at = np.empty((rows, columns), np.bool_), 2 * reach + 1, np.uint64
    tall, totals = np.zeros(columns + side, np.int32), np.zeros(columns + side + 1, np.int32)
    for y in range(-reach, rows):
        for row, sign in ((y + reach, 1), (y - reach - 1, -1)):
            if 0 <= row < rows:
                for x in range(columns):
                    tall[at(x + reach)] += sign * mask[at(row), x]
        if y >= 0:
            total = 0
            for x in range(columns + side):
                total += tall[x]
                totals[x + 1] = total
            for x in range(columns):
                out[at(y), x] = totals[at(x + side)] - totals[x] >= least
    return out


def crowded(mask: np.ndarray, reach: int, share: float) -> np.ndarray:
    """The places where `mask` fills at least `share` of the square that extends `reach` to each side.

    >>> crowded(np.eye(4, dtype=bool), 1, 1 / 3).nonzero()
    (array([1, 2]), array([1, 2]))
    """
    return _crowded(np.ascontiguousarray(mask), reach, math.ceil(share * (2 * reach + 1) ** 2))
