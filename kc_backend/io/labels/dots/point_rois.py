"""Dots as point ROIs: ImageJ's multi-point tool, and QuPath's points in GeoJSON."""

import re
from collections.abc import Iterable, Sequence
from pathlib import Path

import numpy as np

from kc_backend.errors import KCError
from kc_backend.io.labels.dots.roles import attribute
from kc_backend.io.labels.dots.saved import Attribute, Role, SavedDots
from kc_backend.io.rois.sets import SELECTION, read_rois

AUTOMATIC_NAME = re.compile(rf"(\d{{4,}}-){{1,2}}\d{{4,}}(-\d+)*|ROI \d+|{SELECTION}")
"""A name that nobody chose: the ROI Manager's, made of a position, or the one that `read_rois` gives."""

_REPEAT = re.compile(r"(.*?)(?: \(\d+\)|-\d+)")
"""A name with the number that `read_rois` or the ROI Manager adds to a repeat."""


def read_point_rois(path: Path) -> SavedDots:
    """The points of every point ROI in a file, with whatever tells the ROIs or their points apart."""
    everything = read_rois(path)
    rois = [roi for roi in everything if roi.points is not None]
    if not rois:
        raise KCError(f"{path} holds no points. Mark the cells with the multi-point tool, and save it again.")
    points = [roi.points for roi in rois if roi.points is not None]
    sizes = [len(some) for some in points]

    def spread(values: Iterable[object]) -> np.ndarray:
        """One value for each ROI, as text for each point. 0 is no value."""
        return np.repeat(np.array([str(value or "") for value in values], object), sizes)

    names = {roi.name for roi in everything}
    properties = [{"name": _chosen_name(roi.name, names), **roi.properties} for roi in rois]
    keys = dict.fromkeys(key for own in properties for key in own)
    attributes = [attribute(key, spread(own.get(key) for own in properties)) for key in keys]
    attributes += [
        Attribute("slice", Role.SLICE, spread(roi.z for roi in rois), first=1),
        Attribute("frame", Role.FRAME, spread(roi.t for roi in rois), first=1),
    ]
    positions = _per_point([roi.positions for roi in rois], sizes)
    of_rois = np.repeat([0 if roi.z or roi.t else roi.position for roi in rois], sizes)
    attributes.append(Attribute("slice", Role.POSITION, _texts(np.where(positions > 0, positions, of_rois))))
    # ImageJ saves no counters for points that are all of the first, which is number 0.
    if any(roi.counters is not None for roi in rois):
        counters = _per_point([roi.counters for roi in rois], sizes)
        attributes.insert(0, Attribute("counter", Role.CLASS, _texts(counters)))
    return SavedDots(path, np.concatenate(points), np.ones(sum(sizes)), tuple(attributes))


def _chosen_name(name: str, names: set[str]) -> str:
    """The name that the user gave a ROI, among others with these `names`; empty if there is none."""
    while (repeat := _REPEAT.fullmatch(name)) and repeat[1] in names:
        name = repeat[1]
    return "" if AUTOMATIC_NAME.fullmatch(name) else name


def _per_point(arrays: Sequence[np.ndarray | None], sizes: Sequence[int]) -> np.ndarray:
    filled = [np.zeros(size) if array is None else array for array, size in zip(arrays, sizes, strict=True)]
    return np.concatenate(filled).astype(int)


def _texts(numbers: np.ndarray) -> np.ndarray:
    return numbers.astype(str).astype(object)
