"""Dividing a region into rectangles of about equal area that follow its outline."""

import math

import numpy as np

LONGEST = 1.6
"""No rectangle is longer than this many times the side that was asked for. A judgement."""

_LEAST_FILL = 0.9
"""A rectangle with a smaller share inside the outline is halved, to follow it closer. A judgement."""

_SMALLEST_HALVED = 0.5
"""...unless it holds under this share of the usual area: a small box tells little. A judgement."""

_JITTER = 0.15
"""Each cut moves by up to this share of a rectangle, so that sizes do not betray the image. A judgement."""


def partition(inside: np.ndarray, side: float, rng: np.random.Generator) -> np.ndarray:
    """(n, 4) top, left, bottom and right of rectangles that cover each true pixel of `inside` exactly once.

    Each holds about `side` squared true pixels. As in a k-d tree, the longer side is cut again and again.

    >>> boxes = partition(np.ones((100, 200), bool), 50, np.random.default_rng(0))
    >>> int(((boxes[:, 2] - boxes[:, 0]) * (boxes[:, 3] - boxes[:, 1])).sum())
    20000
    """
    integral = np.zeros(np.add(inside.shape, 1), np.int32)
    np.cumsum(inside.cumsum(axis=1, dtype=np.int32), axis=0, out=integral[1:, 1:])
    pending, found = [(0, 0, *inside.shape)] * bool(integral[-1, -1]), []
    while pending:
        top, left, bottom, right = pending.pop()
        top, down = _trimmed(top, integral[top : bottom + 1, right] - integral[top : bottom + 1, left])
        left, across = _trimmed(left, integral[bottom, left : right + 1] - integral[top, left : right + 1])
        height, width, area = len(down), len(across), int(down[-1])
        bottom, right = top + height, left + width
        parts = max(round(area / side**2), math.ceil(max(height, width) / (LONGEST * side)))
        if parts == 1 and area < _LEAST_FILL * height * width and area >= _SMALLEST_HALVED * side**2:
            parts = 2
        if parts == 1 or height * width == 1:
            found.append((top, left, bottom, right))
            continue
        wanted = area * (parts // 2 + rng.uniform(-_JITTER, _JITTER)) / parts
        running = down if height >= width else across
        cut = min(int(running.searchsorted(wanted)) + 1, len(running) - 1)
        if height >= width:
            pending += [(top + cut, left, bottom, right), (top, left, top + cut, right)]
        else:
            pending += [(top, left + cut, bottom, right), (top, left, bottom, left + cut)]
    return np.array(found, int).reshape(-1, 4)


def _trimmed(start: int, integral: np.ndarray) -> tuple[int, np.ndarray]:
    """The first line that holds anything, and the running area from that line to the last such."""
    running = integral[1:] - integral[0]
    first, last = int(running.searchsorted(0, "right")), int(running.searchsorted(running[-1]))
    return start + first, running[first : last + 1]
