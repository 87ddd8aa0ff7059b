"""Distances between cells, allowing for the edge of the tissue in which they were seen.

A cell that is closer to the edge than to any other cell may have a nearer neighbour beyond it. Its distance
is then only known to exceed that to the edge: it is censored, as a survival time is. So the mean is that of
the Kaplan-Meier estimate (Baddeley and Gill, Annals of Statistics 25, 1997).
"""

import math
from typing import NamedTuple

import numpy as np

from kc_backend.region.raster import Raster, bands

_MOST_CENSORED = 0.5
"""There is no mean if over this share of the distribution lies beyond all that could be seen. A judgement."""


class Neighbours(NamedTuple):
    """Each cell's distance to the nearest other, and their `mean`.

    The (n,) `distances` are NaN where a nearer cell could lie beyond the edge. The mean allows for those, so
    it is not the mean of the rest; it is None if too few are known.
    """

    distances: np.ndarray
    mean: float | None


def nearest_neighbours(
    places: np.ndarray, shape: tuple[int, ...], mask: Raster | None, pixel: tuple[float, float]
) -> Neighbours:
    """Measure the cells at (n, 2) rows and columns of a window of `shape`, or of its `mask`.

    Distances are in the unit of `pixel`, which is a pixel's (height, width).

    Examples
    --------
    >>> nearest_neighbours(np.array([[50, 40], [50, 43], [50, 99]]), (100, 100), None, (2, 2))
    Neighbours(distances=array([ 6.,  6., nan]), mean=6.0)
    """
    if len(places) < 2:
        return Neighbours(np.full(len(places), np.nan), None)
    from scipy.spatial import KDTree

    points = places * np.array(pixel, float)
    to_cell = KDTree(points).query(points, k=[2])[0][:, 0]
    to_frame = (np.minimum(places + 0.5, np.subtract(shape[:2], 0.5) - places) * pixel).min(axis=1)
    seen = np.minimum(to_cell, to_frame)
    if mask is not None:
        seen = _up_to_outline(points, seen, mask, pixel)
    known = seen == to_cell
    return Neighbours(np.where(known, to_cell, np.nan), _kaplan_meier_mean(seen, known))


def _up_to_outline(
    points: np.ndarray, distances: np.ndarray, mask: Raster, pixel: tuple[float, float]
) -> np.ndarray:
    """The `distances`, cut short where the outline of `mask` is nearer to their `points`. Band by band."""
    from scipy.spatial import KDTree

    distances, rows = distances.copy(), points[:, 0]
    for band in bands(mask.shape):
        top = max(band.start - 1, 0)
        near = (rows + distances >= top * pixel[0]) & (rows - distances <= band.stop * pixel[0])
        if not near.any():
            continue
        inside = mask[top : band.stop, :]
        # The middle of each side that a pixel inside shares with one outside.
        sides = np.r_[
            _where(inside[1:] != inside[:-1]) + np.array([top + 0.5, 0]),
            _where(inside[:, 1:] != inside[:, :-1]) + np.array([top, 0.5]),
        ]
        if len(sides):
            reach = distances[near].max()
            to_outline = KDTree(sides * pixel).query(points[near], distance_upper_bound=reach)[0]
            distances[near] = np.minimum(distances[near], to_outline)
    return distances


def _where(mask: np.ndarray) -> np.ndarray:
    """`numpy.argwhere` of a plane, many times faster."""
    return np.column_stack(np.unravel_index(np.flatnonzero(mask), mask.shape))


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
