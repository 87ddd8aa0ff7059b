"""The cells of an Excel workbook."""

import warnings
from pathlib import Path

from kc_backend.errors import KCError
from kc_backend.files import limits
from kc_backend.files.access import archive

_UNCALCULATED = "a formula with no saved value"


def read_sheets(path: Path) -> dict[str, list[list[str]]]:
    """The rows of each visible sheet, as text. A formula gives the value that was saved with it."""
    with archive(path, "an Excel workbook"), warnings.catch_warnings():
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
    return str(int(value)) if isinstance(value, float) and value.is_integer() else str(value)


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
    return sheets
