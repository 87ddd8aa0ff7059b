"""Cells that were marked one by one: point ROIs, Cell Counter files and tables of x and y."""

import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from kc_backend.errors import KCError, with_remedy
from kc_backend.io.access import parsing, read_start
from kc_backend.io.images.picture import Picture
from kc_backend.io.reading import AS_SAVED, Reading
from kc_backend.io.regions import planes_of
from kc_backend.io.rois.roi import checked_coordinates
from kc_backend.io.rois.sets import holds_rois, read_rois
from kc_backend.io.text import read_text
from kc_backend.region.raster import bands
from kc_backend.region.region import Region

_FREE_TEXT = re.compile(r"<(Image_Filename|Name|Calibration_Unit)>[^\n]{0,2000}?</\1>")
"""The elements of a Cell Counter file that hold names. The bound on their length is a judgement."""

_KIND = "a file of dots"


@dataclass(frozen=True, eq=False)
class Dots:
    """Marked cells.

    Attributes
    ----------
    points
        (n, 3) row, column and probability in the image, where (0, 0) is the centre of the first pixel.
    positions
        (n,) the place of each in ImageJ's stack, from 1, or 0 where it is not known.
    """

    points: np.ndarray
    positions: np.ndarray


def read_dots(path: Path, reading: Reading = AS_SAVED, picture: Picture | None = None) -> Dots:
    """The dots of one marker type. Given their `picture`, calibrated coordinates are turned into pixels."""
    start = read_start(path, _KIND)
    declared: list[int] = []
    if holds_rois(path, start):
        marks = _from_rois(path, picture)
    elif path.suffix.lower() == ".xml" or start.lstrip(b"\xef\xbb\xbf\xff\xfe\0 \t\r\n").startswith(b"<"):
        marks, declared = _from_cell_counter(path)
    else:
        from kc_backend.io.labels.dot_tables import read_dot_table

        marks = read_dot_table(path, reading, picture)
    marks = _of_one_type(marks, declared, reading.marker_type, path)
    return Dots(marks[:, :3], marks[:, 3].astype(int))


def check_on_image(points: np.ndarray, shape: tuple[int, int], path: Path) -> np.ndarray:
    """The `points` from `path`, with any on the very edge of an image of `shape` moved onto its pixels."""
    outside = ((points[:, :2] < -1) | (points[:, :2] > shape)).any(axis=1)
    if outside.any():
        row, column = points[outside][0, :2]
        raise KCError(
            f"{path} has dots outside the image, which is {shape[1]} x {shape[0]} pixels: {outside.sum()} of "
            f"{len(points)}, the first at x={column:g}, y={row:g}. Check that they were marked on this image."
        )
    return np.column_stack([np.clip(points[:, :2], 0, np.subtract(shape, 1)), points[:, 2]])


def dots_inside(points: np.ndarray, region: Region, origin: tuple[int, int]) -> np.ndarray:
    """Those (n, 3) `points` of the image whose pixel is in `region`, relative to its corner at `origin`."""
    moved = points - (*origin, 0)
    pixel = np.floor(moved[:, :2] + 0.5).astype(int)
    inside = ((pixel >= 0) & (pixel < region.shape)).all(axis=1)
    if region.mask is not None:
        for rows in bands(region.shape):
            here = inside & (pixel[:, 0] >= rows.start) & (pixel[:, 0] < rows.stop)
            if here.any():
                inside[here] = region.mask[rows, :][pixel[here, 0] - rows.start, pixel[here, 1]]
    return moved[inside]


# Every reader below gives marks: (n, 5) row, column, probability, stack position and type (NaN for none).


def _of_one_type(marks: np.ndarray, declared: list[int], wanted: int | None, path: Path) -> np.ndarray:
    types = marks[:, 4]
    used, numbers = np.unique(types[~np.isnan(types)], return_counts=True)
    listing = ", ".join(f"{number} of type {kind:g}" for kind, number in zip(used, numbers, strict=True))
    if wanted is None and len(used) > 1:
        raise with_remedy(
            f"{path} has several types of marker ({listing}).",
            command_line="Choose the cells with --marker-type.",
            fiji="Choose the cells with the marker option.",
        )
    if wanted is None or not len(used):
        return marks
    if wanted not in used and wanted not in declared:
        raise KCError(f"{path} has no markers of type {wanted}, but {listing}. Choose a type that it has.")
    return marks[types == wanted]


def _from_rois(path: Path, picture: Picture | None) -> np.ndarray:
    found = []
    for roi in read_rois(path):
        if roi.points is None:
            continue
        planes = planes_of(picture, roi) if picture and (roi.z or roi.t) else None
        position = planes[0] * picture.stacked_channels if picture and planes else roi.position
        marks = np.empty((len(roi.points), 5))
        marks[:, :2] = roi.points
        marks[:, 2:] = 1, position, 0 if roi.counters is not None else np.nan
        if roi.counters is not None and roi.positions is not None:
            marks[:, 3] = np.where(roi.positions > 0, roi.positions, position)
            marks[:, 4] = roi.counters
        found.append(marks)
    if not found:
        raise KCError(f"{path} holds no points. Mark the cells with the multi-point tool, and save it again.")
    marks = np.concatenate(found)
    if not np.isnan(marks[:, 4]).all():  # ImageJ saves no counters for points that are all of the first.
        marks[:, 4] = np.nan_to_num(marks[:, 4])
    return marks


def _from_cell_counter(path: Path) -> tuple[np.ndarray, list[int]]:
    """The marks, and the types that the file lists, with or without markers."""
    from kc_backend.io.markup import parse_xml

    with parsing(path, "a Cell Counter file"):
        # Cell Counter writes names without escaping their & and <. They are not needed.
        root = parse_xml(_FREE_TEXT.sub("", read_text(path, _KIND)).lstrip())
        if root.tag != "CellCounter_Marker_File" or root.find("Marker_Data") is None:
            raise ValueError(f"it starts with <{root.tag}>")
        marks, declared = [], []
        for group in root.iterfind("Marker_Data/Marker_Type"):
            declared.append(int(group.findtext("Type", "")))
            for marker in group.iterfind("Marker"):
                x, y = (float(marker.findtext(f"Marker{axis}", "")) for axis in "XY")
                marks.append((y, x, 1, max(int(marker.findtext("MarkerZ", "0")), 0), declared[-1]))
        return checked_coordinates(np.array(marks, np.float64).reshape(-1, 5)), declared
