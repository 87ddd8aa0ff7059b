"""One ROI, whichever program drew it."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field

import numpy as np

from kc_backend.io import limits
from kc_backend.io.rois.masks import Geometry


@dataclass(frozen=True)
class Area:
    """A box in the image's pixels, which may overhang it, and the `outline` in it; None fills the box."""

    top: int
    left: int
    height: int
    width: int
    outline: Geometry | None = None


@dataclass(frozen=True, eq=False)
class Roi:
    """An area, a set of points, or neither: a line, an arrow or a caption.

    Attributes
    ----------
    points
        (n, 2) rows and columns, where (0, 0) is the centre of the first pixel.
    counters, positions
        (n,) the counter that each point belongs to, and its position in ImageJ's stack.
    position
        The ROI's place in ImageJ's stack, from 1. Here and below, 0 means any.
    z, t
        Its slice and frame, when it was drawn on a hyperstack.
    properties
        Whatever else may tell one set of points from another, such as its class, group or colour, by name.
    """

    name: str
    area: Area | None = None
    points: np.ndarray | None = None
    counters: np.ndarray | None = None
    positions: np.ndarray | None = None
    position: int = 0
    z: int = 0
    t: int = 0
    properties: Mapping[str, str] = field(default_factory=dict)


def checked_coordinates(coordinates: np.ndarray) -> np.ndarray:
    """The `coordinates`, or a ValueError if they are past the limits."""
    if len(coordinates) > limits.ROI_VERTICES:
        raise ValueError(f"an outline has over {limits.ROI_VERTICES:,} points, the limit")
    if not (np.abs(coordinates) <= limits.ROI_COORDINATE).all():
        raise ValueError("a coordinate is impossibly large or not a number")
    return coordinates


def unique_names(names: Iterable[str]) -> list[str]:
    """The names, numbered where they repeat.

    >>> unique_names(["CA1", "CA1", "CA3", "CA1"])
    ['CA1', 'CA1 (2)', 'CA3', 'CA1 (3)']
    """
    given = list(names)
    taken, last, result = set(given), dict[str, int](), []
    for name in given:
        label = name
        while name in last and label in taken:
            last[name] += 1
            label = f"{name} ({last[name]})"
        last.setdefault(name, 1)
        taken.add(label)
        result.append(label)
    return result
