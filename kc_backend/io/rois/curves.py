"""The corners of the polygons that ImageJ fills in place of curves.

A mask matches ImageJ's only if the corners do, so the number of steps and the places where values are
rounded to float32 are ImageJ's. Points are (n, 2) x, y.
"""

import math

import numpy as np

from kc_backend.io import limits

MOVE, LINE, QUADRATIC, CUBIC, CLOSE = range(5)
"""The kinds of segment, numbered as in Java's PathIterator."""

JavaPath = list[tuple[int, np.ndarray]]
"""The segments of a Java path: each a kind and its points."""

_FLATNESS = 0.01
"""How far, in pixels, a straight side may stray from its curve. ImageJ's."""

_HALVINGS = 10
"""The most times that a curve is halved. The default of Java's FlatteningPathIterator."""

_ELLIPSE_CORNERS = 72
"""The corners of a slanted ellipse. ImageJ's."""

_SPLINE_OVERLAP = 7
"""The nodes that are repeated at each end of a closed spline. ImageJ's."""

_ARC_HANDLE = 4 / 3 * (math.sqrt(2) - 1)
"""The usual distance of a Bézier curve's control points, in radii, for drawing a quarter circle."""


def ellipse(start: np.ndarray, end: np.ndarray, aspect: float) -> np.ndarray:
    """An ellipse whose long axis joins `start` and `end`."""
    axis = complex(*(end - start))
    turn = np.arange(_ELLIPSE_CORNERS) * 360 / _ELLIPSE_CORNERS / 180 * math.pi
    around = complex(*(start + end)) / 2 + axis / 2 * (
        np.cos(turn) + 1j * min(max(aspect, 0), 1) * np.sin(turn)
    )
    return np.column_stack([around.real, around.imag]).astype(np.float32)


def rotated_rectangle(start: np.ndarray, end: np.ndarray, width: float) -> np.ndarray:
    """A rectangle of `width` around the line from `start` to `end`."""
    dx, dy = end - start
    side = 0.5 * width * np.array([dy, -dx]) / (math.hypot(dx, dy) or 1)
    return np.array([start + side, end + side, end - side, start - side], np.float32)


def rounded_rectangle(width: int, height: int, diameter: int) -> JavaPath:
    """A rectangle at the origin whose corners are quarter ellipses."""
    reach = np.array([min(width, diameter), min(height, diameter)]) / 2
    corners = np.array([[0, height], [width, height], [width, 0], [0, 0]])
    headings = np.array([[0, 1], [1, 0], [0, -1], [-1, 0], [0, 1]]) * reach
    path: JavaPath = []
    for corner, arriving, leaving in zip(corners, headings, headings[1:], strict=False):
        arc = corner + np.array([-arriving * (1 - _ARC_HANDLE), leaving * (1 - _ARC_HANDLE), leaving])
        path.append((LINE if path else MOVE, np.array([corner - arriving], np.float32)))
        path.append((CUBIC, arc.astype(np.float32)))
    return path


def flatten(path: JavaPath) -> list[np.ndarray]:
    """The rings of a path, its curves halved until they are straight to a hundredth of a pixel."""
    rings: list[list[complex]] = []
    total = 0
    for kind, points in path:
        controls = [complex(x, y) for x, y in points.tolist()]
        if kind == MOVE:
            rings.append(controls)
        elif kind == CLOSE:
            rings.append(rings[-1][:1])
        else:
            corners = controls if kind == LINE else _straighten([rings[-1][-1], *controls], _HALVINGS)
            rings[-1] += corners
            total += len(corners)
            if total > limits.ROI_VERTICES:
                raise ValueError(f"an outline has over {limits.ROI_VERTICES:,} points, the limit")
    return [np.array(ring, np.complex64).view(np.float32).reshape(-1, 2) for ring in rings]


def _straighten(curve: list[complex], halvings: int) -> list[complex]:
    """The corners after the first of a Bézier curve, by de Casteljau's halving."""
    if not halvings or all(_off_chord(point, curve[0], curve[-1]) < _FLATNESS for point in curve[1:-1]):
        return curve[-1:]
    before, after = [], []
    while curve:
        before.append(curve[0])
        after.append(curve[-1])
        curve = [(a + b) / 2 for a, b in zip(curve, curve[1:], strict=False)]  # noqa: RUF007
    return _straighten(before, halvings - 1) + _straighten(after[::-1], halvings - 1)


def _off_chord(point: complex, start: complex, end: complex) -> float:
    along = min(max(((point - start) / (end - start)).real, 0), 1) if end != start else 0
    return abs(point - start - along * (end - start))


def spline(nodes: np.ndarray, length: float) -> np.ndarray:
    """The closed centripetal spline through float32 `nodes`, with a corner for every 2 pixels of `length`."""
    from scipy.interpolate import CubicSpline

    steps = max(100, int(length / 2))
    if steps > limits.ROI_VERTICES:
        raise ValueError(f"an outline has over {limits.ROI_VERTICES:,} points, the limit")
    loop = np.vstack([nodes, nodes[:1]])
    squares = (np.diff(loop, axis=0) ** 2).sum(axis=1).astype(np.float64)
    gaps = np.maximum(np.sqrt(np.sqrt(squares)).astype(np.float32), np.float32(0.001))
    knots = np.cumsum(np.insert(gaps, 0, 0))
    # A natural spline over a little more than one turn stands in for a periodic one.
    extra = min(_SPLINE_OVERLAP, len(nodes))
    before, after = slice(-extra - 1, -1), slice(1, extra + 1)
    curve = CubicSpline(
        np.concatenate([knots[before] - knots[-1], knots, knots[after] + knots[-1]]).astype(np.float64),
        np.concatenate([loop[before], loop, loop[after]]).astype(np.float64),
        bc_type="natural",
    )
    return curve(np.arange(steps) * (float(knots[-1]) / (steps - 1))).astype(np.float32)


def perimeter(corners: np.ndarray) -> float:
    """The length of a closed polygon."""
    return float(np.hypot(*(np.roll(corners, -1, axis=0) - corners).astype(np.float64).T).sum())


def freehand_perimeter(corners: np.ndarray) -> float:
    """The length of a freehand outline, with each inner corner averaged with its neighbours."""
    corners = corners.astype(np.float64)
    return perimeter(np.vstack([corners[:1], (corners[:-2] + corners[1:-1] + corners[2:]) / 3, corners[-1:]]))


def staircase_perimeter(corners: np.ndarray) -> float:
    """The length of an outline along pixel edges, with corners cut: every other one, among unit steps."""
    sides = np.abs(corners - np.roll(corners, 1, axis=0)).sum(axis=1, dtype=np.float64)
    cuts, cut = 0, False
    for side in sides:
        cut = side > 1 or not cut
        cuts += cut
    return float(sides.sum()) - cuts * (2 - math.sqrt(2))
