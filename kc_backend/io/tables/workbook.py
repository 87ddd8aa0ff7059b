"""The cells of an Excel workbook."""

import math
import re
import warnings
from pathlib import Path

from kc_backend.errors import KCError
from kc_backend.io import limits
from kc_backend.io.access import archive
from kc_backend.io.tables.numerals import StoredNumber

_UNCALCULATED = "a formula with no saved value"
"""Stands for such a formula, so that an error about its cell quotes the cause."""

_NAMING_COLUMNS = (
    *("image", "roi", "group", "expert"),
    *("file", "label", "name", "type", "class", "classification", "slice", "rater"),
)
"""The columns of labels, and then of dots, whose cells say what a row belongs to."""

_MERGED_DOWN = re.compile(rb'mergeCell ref="([A-Z]{1,3})([0-9]{1,7}):\1([0-9]{1,7})"')
"""A merged range within one column, in a sheet's XML: the column, and its first and last row."""


def read_sheets(path: Path) -> dict[str, list[list[str]]]:
    """The rows of each visible sheet, as text. A formula gives the value that was saved with it."""
    with archive(path, "an Excel workbook", limits.TEXT_BYTES), warnings.catch_warnings():
        # openpyxl warns of every style and extension that it would not write back.
        warnings.simplefilter("ignore")
        values, formulas = _read(path, values=True), _read(path, values=False)
    return {
        name: [list(map(_text, *pair)) for pair in zip(rows, formulas[name], strict=True)]
        for name, rows in values.items()
    }


def _text(value: object, formula: object) -> str:
    if value is None:
        return "" if formula is None else _UNCALCULATED
    if isinstance(value, float) and math.isfinite(value):
        return StoredNumber(int(value) if value.is_integer() else value)
    return str(value)


def _read(path: Path, values: bool) -> dict[str, list[list[object]]]:
    import openpyxl

    sheets: dict[str, list[list[object]]] = {}
    cells = 0
    with path.open("rb") as file:
        book = openpyxl.load_workbook(file, read_only=True, data_only=values, keep_links=False)
        for sheet in book.worksheets:
            if sheet.sheet_state != "visible":
                continue
            sheet.reset_dimensions()
            rows = sheets[sheet.title] = []
            for row in sheet.iter_rows():
                cells += len(row) + 1
                if cells > limits.TABLE_CELLS:
                    raise KCError(
                        f"{path} has over {limits.TABLE_CELLS:,} cells, the limit for a table. "
                        "Save the sheet that is needed as CSV."
                    )
                # A formula whose value is empty text has the type "str".
                rows.append(["" if c.value is None and c.data_type == "str" else c.value for c in row])
            # In read-only mode, openpyxl has no public way to the merged cells.
            with sheet._get_source() as source:
                _fill_merged(rows, source.read())
    return sheets


def _fill_merged(rows: list[list[object]], xml: bytes) -> None:
    """Copy a name that is merged over several rows, as an animal's often is, into each. Numbers are not."""
    from openpyxl.utils import column_index_from_string

    named = {
        column
        for row in rows
        for column, cell in enumerate(row)
        if str(cell).strip().lower() in _NAMING_COLUMNS
    }
    for letters, first, last in _MERGED_DOWN.findall(xml):
        column, spanned = column_index_from_string(letters.decode()) - 1, rows[int(first) - 1 : int(last)]
        if column in named and spanned and column < len(spanned[0]):
            for row in spanned[1:]:
                row += [None] * (column + 1 - len(row))
                row[column] = spanned[0][column]
