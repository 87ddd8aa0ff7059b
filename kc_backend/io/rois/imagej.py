"""ImageJ's ROI format, decoded to the box and mask that ImageJ 1.54 gives on opening it."""

import logging
import math
import struct
from collections.abc import Sequence

import numpy as np
from roifile import ROI_OPTIONS, ROI_SUBTYPE, ROI_TYPE, ImagejRoi

from kc_backend.io.rois import curves
from kc_backend.io.rois.masks import Oval, Polygons
from kc_backend.io.rois.roi import Area, Roi, checked_coordinates

_CLOSED = (ROI_TYPE.POLYGON, ROI_TYPE.FREEHAND, ROI_TYPE.TRACED)
DECORATIONS = ("|SB|", "|CB|", "KC evidence")
"""How the names of scale bars, calibration bars and the marks that KC Count draws begin."""
_POINTS_IN_SEGMENT = {curves.MOVE: 1, curves.LINE: 1, curves.QUADRATIC: 2, curves.CUBIC: 3, curves.CLOSE: 0}

_SHAPE_PARAMETER_AT, _SECOND_HEADER_AT, _SECOND_HEADER_SIZE = 52, 60, 52
"""In bytes, by ImageJ's ROI format.

The offsets of an ellipse's aspect or a rotated rectangle's width, and of the pointer to the second header;
and the length of that header's fields.
"""

_DEFAULT_COLOUR = "ffff00"
"""Yellow, which ImageJ gives a ROI that has no colour of its own."""

_LARGEST_SHORT = 0x7FFF
"""The format stores a box in signed 16-bit numbers. A larger one needs its sub-pixel fields."""

# roifile logs what it finds odd. Whatever matters here is raised as an error instead.
logging.getLogger("roifile").addHandler(logging.NullHandler())


def decode_roi(data: bytes) -> Roi:
    """The ROI in the bytes of a .roi file, under the name saved in it, which may be empty."""
    stored = ImagejRoi.frombytes(data)
    _check_whole(data)
    if stored.name.startswith(DECORATIONS):
        return Roi(stored.name)
    position, z, t = (max(n, 0) for n in (stored.position, stored.z_position, stored.t_position))
    if stored.roitype != ROI_TYPE.POINT:
        return Roi(stored.name, _area(stored, data), position=position, z=z, t=t)
    points = _corners(stored)[:, ::-1].astype(np.float64)
    counters, positions = stored.counters, stored.counter_positions
    return Roi(stored.name, None, points, counters, positions, position, z, t, _properties(stored))


def _properties(stored: ImagejRoi) -> dict[str, str]:
    """The group, colour and channel of a ROI where it has them, and what Roi.setProperty gave it."""
    colour = (stored.stroke_color or b"")[1:].hex() if any(stored.stroke_color or b"") else _DEFAULT_COLOUR
    pairs = (line.partition(": ") for line in stored.props.splitlines())
    found = {
        "group": str(stored.group or ""),
        "colour": "" if colour == _DEFAULT_COLOUR else f"#{colour}",
        "channel": str(max(stored.c_position, 0) or ""),
    }
    return {key: value for key, value in (found | {key: value for key, _, value in pairs}).items() if value}


def _check_whole(data: bytes) -> None:
    """Refuse a file that was cut short. roifile would do without the slice and name, which come last."""
    (second,) = struct.unpack_from(">i", data, _SECOND_HEADER_AT)
    if second > 0:
        name_at, name_length = struct.unpack_from(">ii", data, second + 16)
        if max(second + _SECOND_HEADER_SIZE, name_at + 2 * name_length) > len(data):
            raise ValueError("its end is missing")


def _area(stored: ImagejRoi, data: bytes) -> Area | None:
    if stored.subtype in (ROI_SUBTYPE.TEXT, ROI_SUBTYPE.IMAGE):
        return None
    if stored.composite:
        return _composite(np.asarray(stored.multi_coordinates, np.float32))
    if stored.roitype in (ROI_TYPE.RECT, ROI_TYPE.OVAL):
        return _boxed(stored)
    if stored.roitype == ROI_TYPE.FREEHAND and stored.subtype in (
        ROI_SUBTYPE.ELLIPSE,
        ROI_SUBTYPE.ROTATED_RECT,
    ):
        return _slanted(stored, struct.unpack_from(">f", data, _SHAPE_PARAMETER_AT)[0])
    if stored.roitype in _CLOSED:
        return _polygon(stored)
    if stored.roitype not in (ROI_TYPE.LINE, ROI_TYPE.FREELINE, ROI_TYPE.POLYLINE, ROI_TYPE.ANGLE):
        raise ValueError("its type is unknown")
    return None


def _boxed(stored: ImagejRoi) -> Area:
    """A rectangle or oval. ImageJ moves a sub-pixel one to whole pixels."""
    left, top, width, height = stored.left, stored.top, stored.right - stored.left, stored.bottom - stored.top
    if stored.subpixelrect:
        x, y, wide, tall = checked_coordinates(
            np.array([stored.xd, stored.yd, stored.widthd, stored.heightd])
        )
        left, top, width, height = int(x), int(y), math.ceil(wide), math.ceil(tall)
    width, height = max(width, 1), max(height, 1)
    if stored.roitype == ROI_TYPE.OVAL:
        return Area(top, left, height, width, Oval(height, width))
    if stored.rounded_rect_arc_size > 0:
        path = curves.rounded_rectangle(width, height, stored.rounded_rect_arc_size)
        return Area(top, left, height, width, Polygons(curves.flatten(path)))
    return Area(top, left, height, width)


def _slanted(stored: ImagejRoi, parameter: float) -> Area:
    """An ellipse or rotated rectangle, rebuilt from its axis. Its box is rounded rather than enclosing."""
    start, end = checked_coordinates(np.array([[stored.x1, stored.y1], [stored.x2, stored.y2]]))
    checked_coordinates(np.array([parameter]))
    build = curves.ellipse if stored.subtype == ROI_SUBTYPE.ELLIPSE else curves.rotated_rectangle
    corners = build(start, end, parameter)
    origin = np.floor(corners.min(axis=0))
    width, height = np.floor((corners.max(axis=0) - origin).astype(np.float64) + 0.5)
    return Area(int(origin[1]), int(origin[0]), int(height), int(width), Polygons([corners - origin]))


def _polygon(stored: ImagejRoi) -> Area:
    corners = _corners(stored)
    if stored.options & ROI_OPTIONS.SPLINE_FIT and len(corners) > 2:
        lowest = corners.min(axis=0)
        nodes = corners - lowest
        corners = checked_coordinates(curves.spline(nodes, _length(stored, nodes)) + lowest)
    lowest = corners.min(axis=0)
    origin, width, height = _box(corners)
    ring = (corners - lowest).astype(np.float64) + (lowest.astype(np.float64) - origin)
    return Area(int(origin[1]), int(origin[0]), height, width, Polygons([ring]))


def _length(stored: ImagejRoi, nodes: np.ndarray) -> float:
    """The perimeter from which ImageJ decides how finely to draw a spline."""
    if stored.roitype == ROI_TYPE.FREEHAND:
        return curves.freehand_perimeter(nodes)
    if stored.roitype == ROI_TYPE.TRACED:
        return 0.0 if stored.subpixelresolution else curves.staircase_perimeter(nodes)
    upright = (nodes == np.roll(nodes, 1, axis=0)).any(axis=1).all() and (nodes % 1 == 0).all()
    return curves.staircase_perimeter(nodes) if upright else curves.perimeter(nodes)


def _composite(values: np.ndarray) -> Area:
    """A shape made of several others, from its path: each segment's kind, and then its x and y values."""
    checked_coordinates(values)
    path: curves.JavaPath = []
    at = 0
    while at < len(values):
        kind = int(values[at])
        count = _POINTS_IN_SEGMENT[kind]
        path.append((kind, values[at + 1 : at + 1 + 2 * count].reshape(count, 2)))
        at += 1 + 2 * count
    origin, width, height = _box(np.concatenate([points for _, points in path]))
    moved = [(kind, (points - origin).astype(np.float32)) for kind, points in path]
    return Area(int(origin[1]), int(origin[0]), height, width, Polygons(curves.flatten(moved)))


def _corners(stored: ImagejRoi) -> np.ndarray:
    return checked_coordinates(np.asarray(stored.coordinates(), np.float32))


def _box(corners: np.ndarray) -> tuple[np.ndarray, int, int]:
    """The x, y of the enclosing box, its width and its height."""
    lowest = corners.min(axis=0)
    origin = np.floor(lowest).astype(np.float64)
    width, height = np.ceil(lowest.astype(np.float64) + (corners.max(axis=0) - lowest)) - origin
    return origin, int(width), int(height)


def encode_mask(name: str, shape: tuple[int, int], mask: np.ndarray | None) -> bytes:
    """A ROI that gives back exactly this `mask`, or a full box, with bounds of `shape` at the origin."""
    height, width = shape
    stored = ImagejRoi(
        roitype=ROI_TYPE.RECT, name=name, right=width & _LARGEST_SHORT, bottom=height & _LARGEST_SHORT
    )
    if mask is not None:
        # Two rings of no size hold the bounds open, as the mask need not reach them.
        stored.multi_coordinates = _as_path(
            [*_trace(mask), np.zeros((2, 2)), np.full((2, 2), (width, height))]
        )
        stored.shape_roi_size = len(stored.multi_coordinates)
    elif max(shape) > _LARGEST_SHORT:
        stored.options |= ROI_OPTIONS.SUB_PIXEL_RESOLUTION
        stored.version, stored.widthd, stored.heightd = 228, width, height
    return stored.tobytes()


def _trace(mask: np.ndarray) -> list[np.ndarray]:
    """Rings that pass midway between the pixels inside and those outside, with a point only at each turn."""
    from skimage.measure import find_contours

    rings = []
    for contour in find_contours(np.pad(mask, 1), 0.5):
        ring = contour[:-1, ::-1] - 0.5
        step = ring - np.roll(ring, 1, axis=0)
        rings.append(ring[(step != np.roll(step, -1, axis=0)).any(axis=1)])
    return rings


def _as_path(rings: Sequence[np.ndarray]) -> np.ndarray:
    parts = []
    for ring in rings:
        kinds = np.where(np.arange(len(ring)) == 0, curves.MOVE, curves.LINE)
        parts += [np.column_stack([kinds, ring]).ravel(), np.array([curves.CLOSE])]
    return np.concatenate(parts).astype(np.float32)
