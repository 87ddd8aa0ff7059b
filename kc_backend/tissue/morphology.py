"""Finding squares and straight lines in boolean masks."""

import math

import numpy as np

from kc_backend.compiled import compiled
from kc_backend.tissue.masks import dilate

_DIRECTIONS = 16
"""Lines are tried at this many slopes, so a straight band holds one if it is a tenth as wide as it is
long."""


def squares(mask: np.ndarray, side: int) -> np.ndarray:
    """The part of `mask` that is covered by squares of `side` that lie wholly in it: its opening.

    >>> squares(np.array([[1, 1, 0, 1], [1, 1, 1, 1]], bool), 2).astype(int)
    array([[1, 1, 0, 0],
           [1, 1, 0, 0]])
    """
    steps = np.diff(np.minimum(2 ** np.arange(side.bit_length() + 1), side)).tolist()
    corners = mask
    for by in filter(None, steps):
        corners = corners[by:] & corners[:-by]
        corners = corners[:, by:] & corners[:, :-by]
    found = np.zeros_like(mask)
    if corners.any():
        found[: corners.shape[0], : corners.shape[1]] = corners
        for by in filter(None, steps):
            found[by:] |= found[:-by].copy()
            found[:, by:] |= found[:, :-by].copy()
    return found


def spread(seeds: np.ndarray, within: np.ndarray, steps: int) -> np.ndarray:
    """`seeds`, and all that `steps` moves to a neighbour reach from them without leaving `within`."""
    for _ in range(steps):
        seeds = seeds | (dilate(seeds, 1) & within)
    return seeds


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
    from scipy import ndimage  # Here, since most images never need it.

    labels, _ = ndimage.label(mask, np.ones((3, 3)))
    sides = [max(part.stop - part.start for part in box) for box in ndimage.find_objects(labels)]
    return (np.array([0, *sides]) > length)[labels]


@compiled
def _crowded(mask: np.ndarray, reach: int, least: int) -> np.ndarray:
    rows, columns = mask.shape
    out, tall = np.zeros((rows, columns), np.bool_), np.zeros(columns + 2 * reach + 1, np.int32)
    for y in range(-reach, rows):
        for x in range(columns):
            tall[x + reach + 1] += np.int32(y + reach < rows and mask[y + reach, x])
            tall[x + reach + 1] -= np.int32(y > reach and mask[y - reach - 1, x])
        if y >= 0:
            total = tall[: 2 * reach + 1].sum()
            for x in range(columns):
                total += tall[x + 2 * reach + 1] - tall[x]
                out[y, x] = total >= least
    return out


def crowded(mask: np.ndarray, reach: int, share: float) -> np.ndarray:
    """The places where `mask` fills at least `share` of the square that extends `reach` to each side.

    >>> crowded(np.eye(4, dtype=bool), 1, 1 / 3).nonzero()
    (array([1, 2]), array([1, 2]))
    """
    return _crowded(np.ascontiguousarray(mask), reach, math.ceil(share * (2 * reach + 1) ** 2))
