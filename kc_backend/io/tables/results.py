"""The results table."""

from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path
from typing import Any

from kc_backend.errors import KCError
from kc_backend.io.tables.table import Row, Table, read_table
from kc_backend.io.tables.writing import format_table, write_text
from kc_backend.region.result import COLUMNS, Result
from kc_backend.region.units import MICRONS, unit_name

_TEXT_COLUMNS = ("image", "roi", "unit", "flag", "checked", "model")
_LATER_NUMBERS = ("excluded", "cells", "nearest")
"""Release 1.0 wrote no such columns, and users may have added some of these names for remarks."""


def format_results(results: Iterable[Result]) -> str:
    """The results as CSV text."""
    return format_table(COLUMNS, (result.as_row() for result in results))


def write_results(path: Path, results: Iterable[Result]) -> None:
    """Write the results as CSV, atomically."""
    write_text(path, format_results(results))


def read_results(path: Path, encoding: str | None = None) -> list[Result]:
    """A results table as `write_results` wrote it, or as ImageJ or Excel saved it again.

    Rows of other ImageJ measurements are passed over. A row of totals is an error, lest it be added again.
    """
    table = read_table(path, ("image", "count"), encoding)
    with_units = any(table.text(row, "unit") for row in table.rows)
    results = []
    for row in table.rows:
        result = _result(table, row)
        if result.image in ("", "0", "NaN") and not result.count:
            continue
        if not result.image or (with_units and not (result.unit or result.roi or result.flag)):
            raise table.error(row, "this is not the result of one region. Delete totals and notes.")
        if result.area and result.unit not in ("", "pixel", *MICRONS):
            raise table.error(
                row, f"the unit '{result.unit}' is unknown. Give pixel or {', '.join(MICRONS)}."
            )
        results.append(result)
    return results


def _result(table: Table, row: Row) -> Result:
    values: dict[str, Any] = {
        name: table.text(row, name) if name in _TEXT_COLUMNS else table.number(row, name)
        for name in map(str.lower, COLUMNS)
        if name not in _LATER_NUMBERS
    }
    for name in _LATER_NUMBERS:
        with suppress(KCError):
            values[name] = table.number(row, name)
    cells = values.get("cells")
    values["cells"] = int(cells) if cells is not None and cells.is_integer() else None
    values["unit"] = unit_name(values["unit"])
    return Result(**values)
