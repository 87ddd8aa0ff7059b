"""Telling a region without cells from one that its dots have missed."""

from collections.abc import Sequence

import numpy as np

from kc_backend.errors import KCError
from kc_backend.io.images.picture import Picture
from kc_backend.io.labels.dots.classes import CONFIRM_EMPTY
from kc_backend.io.labels.dots.selection import Dots
from kc_backend.io.regions import NamedRegion

_SHARE_IN_REGIONS = 0.5
"""Dots were made for a table's regions if at least this share of them lies in those. A judgement."""

_FINEST_SHRINKING = 0.9
"""In µm. With pixels smaller than this, coordinates in µm crowd into a corner of the image. A judgement."""


def check_empty(dots: Dots, named: NamedRegion, served: Sequence[NamedRegion], picture: Picture) -> None:
    """Refuse to count 0 in the region `named`, which has no cells among `dots`, unless they bear that out.

    They do if the file marks no cells at all, if it has dots of other classes in the region, or if its dots
    fit the other regions that it has `served` on the same plane.
    """
    if not dots.chosen.any() or dots.within(named).any():
        return
    path, points = dots.chooser.path, dots.marked[dots.on_plane(named.plane), :2]
    if not len(points):
        planes = ", ".join(map(str, np.unique(dots.planes)))
        raise KCError(
            f"{path} has no dots on slice {named.plane}, only on {planes}. Check the slice. {CONFIRM_EMPTY}"
        )
    if _fit_other_regions(dots, named, served) and not _may_be_microns(points, named, picture):
        return
    (top, left), (bottom, right) = points.min(axis=0), points.max(axis=0)
    (row, column), (height, width) = named.origin, named.region.shape
    raise KCError(
        f"none of the {len(points)} dots of {path} is in the region. They span x={left:g} to {right:g}, "
        f"y={top:g} to {bottom:g}, and it spans x={column} to {column + width - 1}, "
        f"y={row} to {row + height - 1}. Check that they were marked for it, in pixels of the whole image. "
        + CONFIRM_EMPTY
    )


def _fit_other_regions(dots: Dots, named: NamedRegion, served: Sequence[NamedRegion]) -> bool:
    on_plane = dots.on_plane(named.plane)
    inside = np.array([dots.within(other) for other in served if other.plane == named.plane])
    hit = np.count_nonzero(inside.any(axis=1))
    if not hit:
        return False
    points = dots.marked[on_plane, :2]
    amid_dots = (points.max(axis=0) >= named.origin).all() and (points.min(axis=0) < _far_corner(named)).all()
    made_for_them = inside.any(axis=0).sum() >= _SHARE_IN_REGIONS * len(points)
    # Dots in only one of many regions were probably marked for that one alone, or on a crop.
    return bool(amid_dots or (made_for_them and (hit > 1 or len(inside) == 2)))


def _may_be_microns(points: np.ndarray, named: NamedRegion, picture: Picture) -> bool:
    """Whether the dots, taken as µm, would all be on the image, and some of them in the region's box."""
    if not picture.pixel_size or max(picture.pixel_size) > _FINEST_SHRINKING:
        return False
    scaled = points / picture.pixel_size
    in_box = ((scaled >= named.origin) & (scaled < _far_corner(named))).all(axis=1)
    return bool((scaled <= picture.shape).all() and in_box.any())


def _far_corner(named: NamedRegion) -> np.ndarray:
    return np.add(named.origin, named.region.shape)
