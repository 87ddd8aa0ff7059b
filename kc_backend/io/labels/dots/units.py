"""From coordinates in an image's own unit to its pixels."""

from pathlib import Path

import numpy as np

from kc_backend.errors import KCError, with_remedy
from kc_backend.io.images.picture import Picture, Ruler
from kc_backend.io.tables.table import Table

QUPATH_CENTRE = 0.5
"""Where QuPath puts the centre of the first pixel: it counts from the corner."""

_MEASUREMENTS = {"area", "mean", "min", "max", "xm", "ym", "slice", "counter", "ch", "intden"}
"""Columns that show a table to be ImageJ's Results."""

_ROUNDING = 0.0005
"""The most that a saved X or Y is off by: ImageJ saves three decimals unless it is told otherwise."""

_COARSEST_ROUNDING = 3.0
"""In pixels. A table whose rounding could move a dot further is refused. A judgement."""

_BEYOND_CHANCE = 8
"""So many dots, all at whole numbers, are taken to be in pixels and not so by chance. A judgement."""


def from_qupath(
    path: Path, in_microns: np.ndarray, given: np.ndarray, own: np.ndarray, picture: Picture
) -> np.ndarray:
    """The rows and columns of QuPath's centroids. `in_microns` says which in the file are not in pixels."""
    scaled = in_microns[own, None]
    if scaled.any() and picture.pixel_size is None:
        raise with_remedy(
            f"The centroids in {path} are in µm, but {picture.path.name} has no pixel size.",
            command_line="Give the one that QuPath used with --pixel-size.",
            fiji="Give it the one that QuPath used, in Image > Properties.",
        )
    return given / np.where(scaled, picture.pixel_size or 1, 1) - QUPATH_CENTRE


def from_results(table: Table, given: np.ndarray, _: np.ndarray, picture: Picture) -> np.ndarray:
    """The rows and columns of a table's Y and X, which are calibrated if it is ImageJ's Results."""
    from_imagej = not table.columns[0] or bool(_MEASUREMENTS & set(table.columns))
    return _in_pixels(table, given, picture.ruler, picture.shape, from_imagej) if picture.ruler else given


def from_xy_coordinates(table: Table, given: np.ndarray, _: np.ndarray, picture: Picture) -> np.ndarray:
    """The same for Save As > XY Coordinates, which scales them but ignores the origin and direction of y."""
    if picture.ruler is None:
        return given
    return _in_pixels(table, given, Ruler(picture.ruler.width, picture.ruler.height), picture.shape, True)


def _in_pixels(
    table: Table, given: np.ndarray, ruler: Ruler, shape: tuple[int, int], from_imagej: bool
) -> np.ndarray:
    step = np.array([ruler.height, ruler.width])
    scaled = given / step + (ruler.y_origin, ruler.x_origin)
    if ruler.y_up:
        scaled[:, 0] = (ruler.y_origin or shape[0] - 1) - given[:, 0] / ruler.height
    if not _is_calibrated(table, given, scaled, step, shape, from_imagej):
        return given
    if _ROUNDING / step.min() > _COARSEST_ROUNDING and np.allclose(given, given.round(3), 0, 1e-12):
        raise KCError(
            f"X and Y in {table.path} have too few decimals to place the dots. "
            "Raise Decimal places in Analyze > Set Measurements, and measure them again."
        )
    return scaled


def _is_calibrated(
    table: Table,
    given: np.ndarray,
    scaled: np.ndarray,
    step: np.ndarray,
    shape: tuple[int, int],
    from_imagej: bool,
) -> bool:
    """Whether X and Y are in the image's own unit. No table says so, so it is told from the values.

    The evidence is which reading fits in the image, and which puts the dots on whole pixels as clicks do.
    """
    fits_given, fits_scaled = (((points >= -1) & (points <= shape)).all() for points in (given, scaled))
    whole = (given % 1 == 0).all()
    clicked = (np.abs(scaled - np.rint(scaled)) <= _ROUNDING / step + 1e-3).all()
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
