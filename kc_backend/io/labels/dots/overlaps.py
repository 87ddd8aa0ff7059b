"""Cells that a table lists more than once, because the ROIs that they were found in overlap."""

import numpy as np

from kc_backend.io.text import name_key

_SAME_CELL = 2.0
"""In pixels. Dots of different ROIs that are this close mark one cell. A judgement."""


def listed_once(points: np.ndarray, rois: np.ndarray, own: str) -> np.ndarray:
    """(n,) which `points` to keep, given the name of the ROI that each is listed under.

    Where ROIs overlap, the list of the region's `own` name is taken if there is one.
    """
    keep = np.ones(len(points), bool)
    if len(set(rois)) < 2:
        return keep
    from scipy.spatial import KDTree

    pairs = KDTree(points[:, :2]).query_pairs(_SAME_CELL, output_type="ndarray")
    pairs = pairs[rois[pairs[:, 0]] != rois[pairs[:, 1]]]
    is_own = np.isin(rois, [name for name in set(rois) if name_key(name) == name_key(own)])
    if is_own[pairs].any():
        return is_own | (rois == "")
    keep[pairs.max(axis=1)] = False
    return keep
