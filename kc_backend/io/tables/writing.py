"""Writing tables as CSV that spreadsheets open safely."""

import hashlib
import math
import numbers
import re
from collections.abc import Iterable, Mapping, Sequence
from itertools import chain
from pathlib import Path

from kc_backend.errors import KCError
from kc_backend.io.atomic import replacing
from kc_backend.io.tables.receipts import keep_receipt

FORMULA = re.compile(r"'*\s*[=+\-@]")
"""The start of text that a spreadsheet would run, behind any apostrophes that already guard it."""


def format_table(header: Sequence[str], rows: Iterable[Sequence[object] | Mapping[str, object]]) -> str:
    """CSV text. None is an empty cell, and text that a spreadsheet would run gets an apostrophe before it.

    >>> print(format_table(["ROI", "Count"], [["=1+1", 2.5], ["a, b", None]]), end="")
    ROI,Count
    '=1+1,2.5
    "a, b",
    """
    lists = ([row[name] for name in header] if isinstance(row, Mapping) else row for row in rows)
    return format_cells([format_cell(value) for value in row] for row in chain([header], lists))


def write_table(
    path: Path, header: Sequence[str], rows: Iterable[Sequence[object] | Mapping[str, object]]
) -> None:
    """Write `format_table` atomically."""
    write_text(path, format_table(header, rows))


def format_cell(value: object) -> str:
    """A value as the text of its cell; numbers keep 12 digits."""
    if isinstance(value, numbers.Real):
        return "" if math.isnan(value) else f"{float(value) + 0.0:.12g}"
    text = "" if value is None else str(value)
    return f"'{text}" if FORMULA.match(text) else text


def format_cells(rows: Iterable[Sequence[str]], delimiter: str = ",") -> str:
    """CSV text of cells exactly as they are. Semicolons and tabs are quoted too, as Excel may split there."""
    special = re.compile(f'[{delimiter};\t"\r\n]')

    def quoted(cell: str) -> str:
        return '"' + cell.replace('"', '""') + '"' if special.search(cell) else cell

    return "".join(delimiter.join(map(quoted, row)) + "\n" for row in rows)


def write_text(path: Path, text: str, encoding: str = "utf-8") -> None:
    """Write atomically: in `encoding` if that is a code page with all the letters needed, else in UTF-8.

    UTF-8 gets the byte-order mark that Excel needs, unless it is all ASCII.
    """
    if encoding.lower().startswith("utf") or text.encode(encoding, "replace").decode(encoding) != text:
        encoding = "utf-8" if text.isascii() else "utf-8-sig"
    write_chunks(path, [text.encode(encoding, "backslashreplace")])


def write_chunks(path: Path, chunks: Iterable[bytes]) -> None:
    """Write encoded text atomically, piece by piece."""
    if path.suffix.lower() in (".xlsx", ".xls"):
        raise KCError(f"Tables are written as CSV, which Excel opens. Name it {path.stem}.csv.")
    checksum = hashlib.sha256()
    with replacing(path) as temporary, temporary.open("wb") as file:
        for chunk in chunks:
            file.write(chunk)
            checksum.update(chunk)
    keep_receipt(path, checksum.digest())
