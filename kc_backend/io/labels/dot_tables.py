"""Dots in a table: x and y in pixels, or ImageJ's Results, whose X and Y are in the image's own unit."""

from pathlib import Path

import numpy as np

from kc_backend.errors import KCError
from kc_backend.io import limits
from kc_backend.io.images.picture import Picture, Ruler
from kc_backend.io.reading import Reading
from kc_backend.io.tables.table import Row, Table, read_table

_MEASUREMENTS = {"area", "mean", "min", "max", "xm", "ym", "slice", "counter", "ch", "intden"}
"""Columns that show a table to be ImageJ's Results."""

_ROUNDING = 0.0005
"""The most that a saved X or Y is off by: ImageJ saves three decimals unless it is told otherwise."""

_COARSEST_ROUNDING = 3.0
"""In pixels. A table whose rounding could move a dot further is refused. A judgement."""

_BEYOND_CHANCE = 8
"""So many dots, all at whole numbers, are taken to be in pixels and not so by chance. A judgement."""


def read_dot_table(path: Path, reading: Reading, picture: Picture | None) -> np.ndarray:
    """(n, 5) row, column, probability, position in ImageJ's stack (0 for none) and type (NaN for none)."""
    table = read_table(path, ("x", "y"), reading.encoding)
    marks = np.array([_mark(table, row, picture) for row in table.rows], np.float64).reshape(-1, 5)
    if picture and picture.ruler and len(marks) and "c-pos" not in table.columns:
        marks[:, :2] = _in_pixels(table, marks[:, :2], picture.ruler, picture.shape)
    return marks


def _mark(table: Table, row: Row, picture: Picture | None) -> tuple[float, ...]:
    def needed(column: str) -> float:
        value = table.number(row, column, "position")
        if value is None:
            raise table.error(row, f"{column} is empty. Fill it in, or delete the row.")
        if abs(value) > limits.ROI_COORDINATE:
            raise table.error(row, f"{column} is impossibly large ({value:g}). Correct it.")
        return value

    probability = needed("p") if "p" in table.columns else 1.0
    if not 0 <= probability <= 1:
        raise table.error(row, f"the probability p is {probability:g}. Give a number from 0 to 1.")
    position = 0.0
    if picture and picture.planes > 1 and {"slice", "frame"} & set(table.columns):
        level, frame = (needed(column) if column in table.columns else 1 for column in ("slice", "frame"))
        # Cell Counter's own table gives the place in the stack; ImageJ's gives the slice and frame.
        stride = 1 if "c-pos" in table.columns else picture.stacked_channels
        position = max((frame - 1) * picture.slices + level, 0) * stride
    counter = "counter" if "counter" in table.columns else "type" if "c-pos" in table.columns else None
    return needed("y"), needed("x"), probability, position, needed(counter) if counter else np.nan


def _in_pixels(table: Table, given: np.ndarray, ruler: Ruler, shape: tuple[int, int]) -> np.ndarray:
    """The rows and columns of the `given` Y and X."""
    step = np.array([ruler.height, ruler.width])
    scaled = given / step + (ruler.y_origin, ruler.x_origin)
    if ruler.y_up:
        scaled[:, 0] = (ruler.y_origin or shape[0] - 1) - given[:, 0] / ruler.height
    if not _is_calibrated(table, given, scaled, step, shape):
        return given
    if _ROUNDING / step.min() > _COARSEST_ROUNDING and np.allclose(given, given.round(3), 0, 1e-12):
        raise KCError(
            f"X and Y in {table.path} have too few decimals to place the dots. "
            "Raise Decimal places in Analyze > Set Measurements, and measure them again."
        )
    return scaled


def _is_calibrated(
    table: Table, given: np.ndarray, scaled: np.ndarray, step: np.ndarray, shape: tuple[int, int]
) -> bool:
    """Whether X and Y are in the image's own unit. No table says so, so it is told from the values.

    The evidence is which reading fits in the image, and which puts the dots on whole pixels as clicks do.
    """
    fits_given, fits_scaled = (((points >= -1) & (points <= shape)).all() for points in (given, scaled))
    whole = (given % 1 == 0).all()
    clicked = (np.abs(scaled - np.rint(scaled)) <= _ROUNDING / step + 1e-3).all()
    from_imagej = not table.columns[0] or bool(_MEASUREMENTS & set(table.columns))
    only_scaled_is_clicked = clicked and (given % 0.5 != 0).any() and step.min() > 10 * _ROUNDING
    if "X" not in map(str.strip, table.header):
        return bool(from_imagej and fits_scaled and only_scaled_is_clicked)
    if not fits_scaled:
        return bool(from_imagej and not whole)
    if not fits_given:
        return bool(from_imagej or clicked)
    if whole and (not clicked or (step.max() < 1 and (len(given) >= _BEYOND_CHANCE or not from_imagej))):
        return False
    if from_imagej or only_scaled_is_clicked:
        return True
    raise KCError(
        f"X and Y in {table.path} could be in pixels or in the image's own unit. For pixels, name the "
        "columns x and y in lower case. Otherwise save ImageJ's whole Results table, with row numbers."
    )
