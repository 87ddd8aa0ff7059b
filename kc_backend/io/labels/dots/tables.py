"""Dots in a table: plain x and y, or as ImageJ, QuPath and napari save them."""

import re
from collections.abc import Collection, Iterator, Sequence
from dataclasses import replace
from functools import partial
from itertools import product
from pathlib import Path

import numpy as np

from kc_backend.errors import KCError
from kc_backend.io import limits
from kc_backend.io.access import read_start
from kc_backend.io.labels.dots import units
from kc_backend.io.labels.dots.point_rois import AUTOMATIC_NAME
from kc_backend.io.labels.dots.roles import IMAGE_SUFFIX, attribute
from kc_backend.io.labels.dots.saved import FILE_KIND, Attribute, Role, SavedDots, number_in
from kc_backend.io.tables.table import WORKBOOK_STARTS, Row, Table, read_table
from kc_backend.io.text import read_text
from kc_backend.region.result import CELL_COLUMNS

ON_SLICE = re.compile(r"(.*?) ?\(slice ([1-9][0-9]{0,8})\)", re.IGNORECASE)
"""A ROI's name that ends as `result.roi_label` writes it for a stack."""

_AXIS = re.compile(r"axis[-._ ]?(\d+)")
"""napari's columns of coordinates. R turns the hyphen into a full stop."""

_CENTROID = re.compile(r"centroid[ ._]([xy])[ ._](px|\S{1,3}m)")
"""QuPath's columns, in pixels or in µm. Its µ is often garbled by another code page."""

_QUPATH_POINTS = {"x", "y", "c", "z", "t", "class", "name", "color"}
"""The columns of QuPath's "Save points", whose header also ends in a tab."""

_QUPATH_CONTAINERS = ("annotation", "tma core", "root object", "image", "tile")
"""QuPath's types of object that hold cells."""

_CELL_COUNTER_REPEATS = ("c-pos", "z-pos", "t-pos")
"""The columns of Cell Counter's table that repeat its Slice, which is the place in the stack."""

_SUMMARY_LABELS = ["Mean", "SD", "Min", "Max"]
"""Of the rows that Results > Summarize adds to ImageJ's table."""

_IMAGEJ_LABEL = re.compile(rf"(.*?{IMAGE_SUFFIX}(?: - [^:]*)?|[^:]*):(?! )(.*)", re.IGNORECASE)
"""ImageJ's Label: the image's title, and after a colon the ROI's name or the slice's."""


def read_dot_table(path: Path, encoding: str | None) -> SavedDots:
    """The dots of a table, with its other columns as their attributes."""
    if bare := _without_header(path, encoding):
        decimals = any({".", ","} & set(cell) for row in bare.rows for cell in row.cells)
        # ImageJ writes whole numbers only for an image that has no scale.
        to_pixels = partial(units.from_xy_coordinates, bare) if decimals else None
        return replace(_dots(bare, "y", "x"), to_pixels=to_pixels)
    table = read_table(path, ("x", "y"), encoding, or_header=_has_other_coordinates)
    if not {"x", "y"} <= set(table.columns):
        return _from_napari(table) if len(_axes(table.columns)) > 1 else _from_qupath_measurements(table)
    if _is_qupath_points(table):
        return _from_pixel_corners(_dots(table, "y", "x", first=0))
    if "c-pos" in table.columns:
        dots = _dots(table, "y", "x", unused=_CELL_COUNTER_REPEATS)
        placed = [replace(a, role=Role.POSITION) if a.name.lower() == "slice" else a for a in dots.attributes]
        return replace(dots, attributes=tuple(placed))
    labels = table.cells(table.columns.index("label")) if "label" in table.columns else []
    if labels[-len(_SUMMARY_LABELS) :] == _SUMMARY_LABELS:
        table = replace(table, rows=table.rows[: -len(_SUMMARY_LABELS)])
    return replace(_dots(table, "y", "x"), to_pixels=partial(units.from_results, table))


def _without_header(path: Path, encoding: str | None) -> Table | None:
    """The file as a table, if each line is x, a tab and y, as File > Save As > XY Coordinates writes."""
    if read_start(path, FILE_KIND).startswith(WORKBOOK_STARTS):
        return None
    rows = []
    for number, line in enumerate(read_text(path, FILE_KIND, encoding).splitlines(), 1):
        cells = [cell.strip('" ') for cell in line.split("\t")]
        if any(cells):
            numeric = any(number_in(cell) is not None for cell in cells)
            if len(cells) < 2 or any(cells[2:]) or not numeric or 2 * number > limits.TABLE_CELLS:
                return None
            rows.append(Row(number, cells))
    return Table(path, ["X", "Y"], rows, "\t", []) if rows else None


def _is_qupath_points(table: Table) -> bool:
    """Whether the header is that of "Save points". After a spreadsheet, only a class shows that."""
    names = {name.strip() for name in table.header}
    return "" in names and names - {""} <= _QUPATH_POINTS and (table.delimiter == "\t" or "class" in names)


def _has_other_coordinates(columns: Collection[str]) -> bool:
    centroids = {found[1] for found in map(_CENTROID.fullmatch, columns) if found}
    return len(_axes(columns)) > 1 or centroids == {"x", "y"}


def _axes(columns: Collection[str]) -> list[str]:
    numbers = {column: int(found[1]) for column in columns if (found := _AXIS.fullmatch(column))}
    return sorted(numbers, key=numbers.__getitem__)


def _from_napari(table: Table) -> SavedDots:
    """A points layer. Its last two axes are the row and column, with 0 at the centre of the first pixel."""
    if "shape-type" in table.columns:
        raise KCError(f"{table.path} holds the corners of napari's shapes. Save a points layer instead.")
    *leading, row, column = _axes(table.columns)
    dots = _dots(table, row, column, unused=leading)
    for line, axis in product(table.rows, leading):
        _needed(table, line, axis)
    axes = [
        Attribute(name, Role.AXIS, np.array(table.cells(table.columns.index(name)), object))
        for name in leading
    ]
    return replace(dots, attributes=(*dots.attributes, *axes))


def _from_qupath_measurements(table: Table) -> SavedDots:
    """The centroids of detections or points. A project's images may differ in whether they are in µm."""
    cells = [row for row in table.rows if not _is_container(table, row)]
    table = replace(table, rows=cells or table.rows)
    for row in table.rows:
        if (table.number(row, "num points", "count") or 0) > 1:
            raise table.error(
                row, "this is the middle of several points. Use Save points in QuPath's Points tool instead."
            )
    columns = {
        (found[1], found[2] != "px"): found[0] for found in map(_CENTROID.fullmatch, table.columns) if found
    }
    if lacking := [
        name for (axis, microns), name in columns.items() if ("yx"[axis == "y"], microns) not in columns
    ]:
        raise KCError(f"{table.path} has '{lacking[0]}' but not the other axis in that unit. Export both.")
    either = {microns for _, microns in columns}
    in_microns = [
        True in either
        and (False not in either or table.number(row, columns["x", True], "position") is not None)
        for row in table.rows
    ]
    coordinates = [
        [_needed(table, row, columns[axis, microns]) for axis in "yx"]
        for row, microns in zip(table.rows, in_microns, strict=True)
    ]
    return SavedDots(
        table.path,
        np.array(coordinates, np.float64).reshape(-1, 2),
        np.ones(len(coordinates)),
        tuple(_attributes(table, [*columns.values(), "roi"], first=0)),
        partial(units.from_qupath, table.path, np.array(in_microns, bool)),
    )


def _is_container(table: Table, row: Row) -> bool:
    kind = table.text(row, "object type").casefold()
    return kind in _QUPATH_CONTAINERS and not table.text(row, "roi").casefold().startswith("point")


def _from_pixel_corners(dots: SavedDots) -> SavedDots:
    return replace(dots, coordinates=dots.coordinates - units.QUPATH_CENTRE)


def _dots(table: Table, y: str, x: str, unused: Sequence[str] = (), first: int | None = None) -> SavedDots:
    """The dots whose coordinates are in the columns `y` and `x`. Planes are numbered from `first`."""
    coordinates, probabilities = [], []
    # The marks of `kc count --cells` already number the count, for the doubtful ones make up for the missed.
    # Weighting them by p as well would train a model that counts too low.
    weighted = "p" in table.columns and not {name.lower() for name in CELL_COLUMNS} <= set(table.columns)
    for row in table.rows:
        probability = _needed(table, row, "p") if weighted else 1.0
        if not 0 <= probability <= 1:
            raise table.error(row, f"the probability p is {probability:g}. Give a number from 0 to 1.")
        probabilities.append(probability)
        coordinates.append((_needed(table, row, y), _needed(table, row, x)))
    attributes = tuple(_attributes(table, [y, x, "p", *unused], first))
    return SavedDots(
        table.path, np.array(coordinates, np.float64).reshape(-1, 2), np.array(probabilities), attributes
    )


def _needed(table: Table, row: Row, column: str) -> float:
    value = table.number(row, column, "position")
    if value is None:
        raise table.error(row, f"{column} is empty. Fill it in, or delete the row.")
    if abs(value) > limits.ROI_COORDINATE:
        raise table.error(row, f"{column} is impossibly large ({value:g}). Correct it.")
    return value


def _attributes(table: Table, used: Collection[str], first: int | None) -> Iterator[Attribute]:
    for index, (name, column) in enumerate(zip(table.header, table.columns, strict=True)):
        if column in used:
            continue
        cells = table.cells(index)
        if not column and not index:
            yield replace(attribute(name, cells), role=Role.IDENTIFIER)
        elif column == "label" and any(map(_IMAGEJ_LABEL.fullmatch, cells)):
            yield from _label_parts(name, cells)
        else:
            yield attribute(name, cells, first)
        if column == "roi" and any(
            slices := [found and found[2] for found in map(ON_SLICE.fullmatch, cells)]
        ):
            yield Attribute("slice", Role.PLANE, np.array([s or "" for s in slices], object))


def _label_parts(name: str, cells: Sequence[str]) -> Iterator[Attribute]:
    """ImageJ's Label as two attributes: the image, and what names the ROI and slice."""
    titles, names = [], []
    for cell in cells:
        found = _IMAGEJ_LABEL.fullmatch(cell)
        titles.append(found[1] if found else cell)
        parts = found[2].split(":") if found else []
        names.append(":".join(part for part in parts if not AUTOMATIC_NAME.fullmatch(part)))
    yield attribute(name, titles)
    yield attribute("name", names)
