"""Distances between cells, allowing for the edge of the tissue in which they were seen.

A cell that is closer to the edge than to any other cell may have a nearer neighbour beyond it. Its distance
is then only known to exceed that to the edge: it is censored, as a survival time is. So the mean is that of
the Kaplan-Meier estimate (Baddeley and Gill, Annals of Statistics 25, 1997).
"""

import math
from typing import NamedTuple

import numpy as np

from kc_backend.compiled import compiled
from kc_backend.region.bits import WORD, Bits
from kc_backend.region.raster import Raster, bands

_MOST_CENSORED = 0.5
"""There is no mean if over this share of the distribution lies beyond all that could be seen. A judgement."""


class NearestDistances(NamedTuple):
    """Each cell's distance to the nearest other, and their `mean`.

    The (n,) `distances` are NaN where a nearer cell could lie beyond the edge. The mean allows for those, so
    it is not the mean of the rest; it is None if too few are known.
    """

    distances: np.ndarray
    mean: float | None


def nearest_neighbours(
    places: np.ndarray, shape: tuple[int, ...], mask: Raster | None, pixel: tuple[float, float]
) -> NearestDistances:
    """Measure the cells at (n, 2) rows and columns of a window of `shape`, or of its `mask`.

    Distances are in the unit of `pixel`, which is a pixel's (height, width).

    Examples
    --------
    >>> nearest_neighbours(np.array([[50, 40], [50, 43], [50, 99]]), (100, 100), None, (2, 2))
    NearestDistances(distances=array([ 6.,  6., nan]), mean=6.0)
    """
    if len(places) < 2:
        return NearestDistances(np.full(len(places), np.nan), None)
    from scipy.spatial import KDTree

    points = places * np.array(pixel, float)
    to_cell = KDTree(points).query(points, k=[2])[0][:, 0]
    to_frame = (np.minimum(places + 0.5, np.subtract(shape[:2], 0.5) - places) * pixel).min(axis=1)
    seen = np.minimum(to_cell, to_frame)
    if mask is not None:
        seen = _up_to_outline(points, seen, mask, (float(pixel[0]), float(pixel[1])))
    known = seen == to_cell
    return NearestDistances(np.where(known, to_cell, np.nan), _kaplan_meier_mean(seen, known))


def _up_to_outline(
    points: np.ndarray, distances: np.ndarray, mask: Raster, pixel: tuple[float, float]
) -> np.ndarray:
    """The `distances`, cut short where the outline of `mask` is nearer to their `points`. Band by band."""
    distances, order = distances.copy(), np.argsort(points[:, 0], kind="stable")
    rows, reach = points[order, 0], distances.max()
    for band in bands(mask.shape):
        top = max(band.start - 1, 0)
        near = order[slice(*np.searchsorted(rows, [top * pixel[0] - reach, band.stop * pixel[0] + reach]))]
        if not len(near):
            continue
        inside = Bits.of(mask[top : band.stop, :])
        # The middle of each side that a pixel inside shares with one outside. The frame is no part of it.
        for sides, corner, first in (
            (inside[1:] ^ inside[:-1], (top + 0.5, 0.0), 0),
            (inside.changes(), (float(top), -0.5), 1),
        ):
            _shorten(distances, near, points, sides.words, (first, inside.width), corner, pixel)
    return distances


@compiled
def _shorten(
    distances: np.ndarray,
    chosen: np.ndarray,
    points: np.ndarray,
    words: np.ndarray,
    columns: tuple[int, int],
    corner: tuple[float, float],
    pixel: tuple[float, float],
) -> None:
    """Cut the `distances` of the `chosen` `points` down to that of the nearest bit of `words` that is set.

    Only a range of `columns` is looked at. The first bit lies at the row and column `corner`.
    """
    for i in chosen:
        y, x, reach = points[i, 0], points[i, 1], distances[i]
        top, bottom = int((y - reach) / pixel[0] - corner[0]), int((y + reach) / pixel[0] - corner[0]) + 1
        left = max(int((x - reach) / pixel[1] - corner[1]), columns[0])
        right = min(int((x + reach) / pixel[1] - corner[1]) + 1, columns[1])
        for row in range(max(top, 0), min(bottom, len(words))):
            for word in range(left // WORD, -(-right // WORD)):
                bits = words[np.uint64(row), np.uint64(word)]
                for column in range(max(left, word * WORD), min(right, (word + 1) * WORD) if bits else 0):
                    if bits >> np.uint64(column % WORD) & np.uint64(1):
                        down, across = (row + corner[0]) * pixel[0] - y, (column + corner[1]) * pixel[1] - x
                        distances[i] = min(distances[i], math.sqrt(down * down + across * across))


def _kaplan_meier_mean(distances: np.ndarray, known: np.ndarray) -> float | None:
    """The area under the survival curve of `distances`, which are lower bounds unless they are `known`."""
    order = np.lexsort((~known, distances))
    distances, at_risk = distances[order], np.arange(len(order), 0, -1)
    survival = np.cumprod(1 - known[order] / at_risk)
    left, last = float(survival[-1]), float(distances[-1])
    if left > _MOST_CENSORED:
        return None
    area = float(np.diff(distances, prepend=0) @ np.r_[1, survival[:-1]])
    if not left:
        return area
    # The curve stops above 0. It is continued as that of random cells, exp(-(r / scale)²).
    scales = math.sqrt(-math.log(left))
    return area + last / scales * math.sqrt(math.pi) / 2 * math.erfc(scales)
