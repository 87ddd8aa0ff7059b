"""What a method has to show of its training, as plain data that the report and the terminal can draw."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np


class DisplayTable(NamedTuple):
    """A table for people to read. None is an empty cell."""

    header: Sequence[str]
    rows: Sequence[Sequence[object]]


@dataclass(frozen=True, eq=False)
class Series:
    """Points of a plot, drawn as small "dots", highlighted with "rings", or joined by a "line"."""

    label: str
    x: np.ndarray
    y: np.ndarray
    style: Literal["dots", "rings", "line"]


@dataclass(frozen=True)
class DisplayPlot:
    """A plot with its caption. A "symlog" axis is logarithmic but for the stretch near 0."""

    caption: str
    x_label: str
    y_label: str
    y_scale: Literal["log", "symlog"]
    series: tuple[Series, ...]


@dataclass(frozen=True)
class TrainingFindings:
    """Tables by their titles, of which ``kc train`` prints the first, and plots."""

    tables: tuple[tuple[str, DisplayTable], ...] = ()
    plots: tuple[DisplayPlot, ...] = ()
