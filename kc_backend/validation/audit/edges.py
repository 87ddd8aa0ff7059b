"""Boxes that a region's outline crosses. The expert counts the whole box, of which only a part belongs."""

import numpy as np


def share_inside(inside: np.ndarray, box: tuple[slice, slice], marks: np.ndarray) -> float:
    """The share of a box's cells that is taken to lie in its region.

    It is that of the marks in the box, which is right on average for a model that misses any share of the
    cells. Without any, the box's two parts are weighted by how dense the marks are around it on each side.

    Parameters
    ----------
    inside
        The region's mask in a window around the box.
    box, marks
        The box's rows and columns in that window, and (n, 2) those of the marks on both sides of the outline.
    """
    places = np.floor(marks + 0.5).astype(int)
    marked = np.zeros(inside.shape, int)
    np.add.at(marked, tuple(places[((places >= 0) & (places < inside.shape)).all(axis=1)].T), 1)
    if marked[box].any():
        return float(marked[box][inside[box]].sum() / marked[box].sum())
    inner, outer = (side[box].sum() * marked[side].sum() / max(side.sum(), 1) for side in (inside, ~inside))
    return float(inner / (inner + outer) if inner + outer else inside[box].mean())


def sharing_variance(
    count: np.ndarray | float, share: np.ndarray | float, fill: np.ndarray | float
) -> np.ndarray:
    """The binomial variance of `count` times `share`, in a box whose region covers the share `fill` of it.

    Marks that all lie on one side do not prove that the cells do, so it is at least that by area.
    """
    return count * np.maximum(share * (1 - share), fill * (1 - fill))
