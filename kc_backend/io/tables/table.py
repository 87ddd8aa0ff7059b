"""Tables: reading CSV, tab-separated text and xlsx as labs save them."""

import csv
import io
import math
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import chain, islice
from pathlib import Path
from typing import Literal, NamedTuple

from kc_backend.errors import KCError, with_remedy
from kc_backend.io import limits
from kc_backend.io.access import parsing, read_bytes, read_start
from kc_backend.io.folders import locate
from kc_backend.io.tables.numerals import StoredNumber, decimal_marks, possible_values
from kc_backend.io.tables.writing import FORMULA
from kc_backend.io.text import clean, decodings, is_own_code_page, looks_garbled

_HEADER_WITHIN = 50
"""The header is looked for in so many rows from the top. A judgement."""

_DELIMITERS = ",;\t|"

MISSING = {"", "na", "n/a", "#n/a", "nan", "null", "none", "-", "–", "—"}
"""What people, R, Excel and ImageJ write for a missing number, in lower case."""

_OLD_WORKBOOK, _WORKBOOK = WORKBOOK_STARTS = b"\xd0\xcf\x11\xe0", b"PK\x03\x04"
"""The first bytes of Excel's xls and xlsx files."""


class _Header(NamedTuple):
    """What makes a row the header: the `required` names, or else those that `alternative` accepts."""

    required: Sequence[str]
    alternative: Callable[[Collection[str]], bool] | None

    def accepts(self, cells: Sequence[str]) -> bool:
        names = set(map(_column_name, cells))
        return set(self.required) <= names or bool(self.alternative and self.alternative(names))


@dataclass(frozen=True)
class Row:
    """The cells of one row, as saved, and its number as a spreadsheet shows it."""

    number: int
    cells: list[str]


@dataclass(frozen=True)
class Table:
    """The rows under a header. Columns are asked for by lower-case name; one that is absent is empty.

    `delimiter` is empty for a workbook. `title` holds the rows above the header. The `encoding` was
    `guessed` if neither the file, the names of files beside it nor this computer's settings confirmed it.
    """

    path: Path
    header: list[str]
    rows: list[Row]
    delimiter: str
    title: list[Row]
    encoding: str = "utf-8"
    guessed: bool = False

    @cached_property
    def columns(self) -> list[str]:
        """The header's names, trimmed and in lower case."""
        return [_column_name(name) for name in self.header]

    def where(self, row: Row) -> str:
        """The file and row, for messages."""
        return f"{self.path}, row {row.number}"

    def error(self, row: Row, message: str) -> KCError:
        """An error that says where it is."""
        return KCError(f"{self.where(row)}: {message}")

    def text(self, row: Row, column: str) -> str:
        """A cell, without surrounding spaces or the apostrophe that `write_table` guards it with."""
        if column not in self.columns:
            return ""
        if self.columns.count(column) > 1:
            raise KCError(f"{self.path} has more than one '{column}' column. Rename or remove the others.")
        index = self.columns.index(column)
        cell = clean(row.cells[index]) if index < len(row.cells) else ""
        if self.guessed and looks_garbled(cell):
            raise with_remedy(
                f"the {column} '{cell}' seems to be in another code page.",
                command_line="Save the table as CSV UTF-8, or name its code page with --encoding.",
                fiji="Save the table as CSV UTF-8.",
            ).within(self.where(row))
        return _unguarded(cell)

    def cells(self, index: int) -> list[str]:
        """A whole column by its place, whatever its name. Its code page is not checked."""
        return [_unguarded(clean(row.cells[index])) if index < len(row.cells) else "" for row in self.rows]

    def number(
        self, row: Row, column: str, kind: Literal["count", "measure", "position"] = "measure"
    ) -> float | None:
        """A cell as a finite number, or None where it is empty or says NA.

        Whether 1,234 or 1.234 has a decimal mark is told from the other cells, the delimiter and the `kind`:
        counts seldom have decimals, and positions seldom have marks between thousands.
        """
        cell = self.text(row, column)
        if cell.casefold() in MISSING:
            return None
        if isinstance(row.cells[self.columns.index(column)], StoredNumber):
            return float(cell)
        values = {} if kind == "count" and cell.endswith("%") else possible_values(cell.removeprefix("'"))
        if not values or not all(map(math.isfinite, values.values())):
            raise self.error(row, f"the {column} '{cell}' is not a number. Type it in digits alone.")
        if len(set(values.values())) == 1:
            return next(iter(values.values()))
        key = (column, "." if values["."] ** 2 < values[","] ** 2 else ",", kind)
        if key not in self._decimal_marks:
            self._decimal_marks[key] = self._decimal_mark(*key)
        mark = self._decimal_marks[key]
        if mark is None:
            small, large = sorted(values.values(), key=abs)
            raise self.error(
                row,
                f"the {column} '{cell}' could be {small:g} or {large:g}. "
                f"Write it as {large:g} or as {cell}0, whichever is meant.",
            )
        return values[mark]

    def _decimal_mark(self, column: str, written: str, kind: str) -> str | None:
        """The decimal mark of a column in which the mark `written` could be either; None if in doubt."""
        cells = [self.text(row, column) for row in self.rows]
        if marks := decimal_marks(cells if self.delimiter else []):
            return marks.pop() if len(marks) == 1 else None
        usual = {",": ".", ";": ","}.get(self.delimiter)
        if written == usual or (kind == "position" and all(written in cell for cell in cells)):
            return written
        marks = decimal_marks(
            cell for row in self.rows for cell in row.cells if not isinstance(cell, StoredNumber)
        )
        if len(marks) == 1:
            return marks.pop()
        return written if written == "." and not (marks or usual) and kind != "count" else None

    @cached_property
    def _decimal_marks(self) -> dict[tuple[str, str, str], str | None]:
        return {}


def read_table(
    path: Path,
    required: Sequence[str],
    encoding: str | None = None,
    named_files: Callable[[Table], set[str]] | None = None,
    or_header: Callable[[Collection[str]], bool] | None = None,
) -> Table:
    """The table whose header has the `required` lower-case columns. Empty rows are left out.

    Text that is not Unicode is read in `encoding`, or else in the code page under which the
    `named_files` of the table exist beside it. `or_header` accepts other headers, given their names.
    """
    wanted = _Header(required, or_header)
    start = read_start(path, "a table")
    if start.startswith(_OLD_WORKBOOK):
        raise KCError(f"{path} is an old or password-protected Excel file. Save it as .xlsx or CSV.")
    if start.startswith(_WORKBOOK):
        from kc_backend.io.tables.workbook import read_sheets

        return _from_sheets(path, read_sheets(path), wanted)
    texts = decodings(read_bytes(path, "a table"), path, encoding)
    likeliest = _from_text(path, *next(texts), wanted)
    if encoding or likeliest.encoding.startswith("utf"):
        return likeliest
    if named_files and not all(map(str.isascii, named_files(likeliest))):
        for table in chain([likeliest], _in_other_encodings(path, texts, wanted)):
            if all(locate(path.parent, name) for name in named_files(table) if not name.isascii()):
                return table
    return replace(likeliest, guessed=not is_own_code_page(likeliest.encoding))


def _unguarded(cell: str) -> str:
    return cell[1:] if cell.startswith("'") and FORMULA.match(cell) else cell


def _column_name(name: str) -> str:
    return clean(name).lstrip("#").strip().casefold()


def _header_index(rows: Iterable[Sequence[str]], wanted: _Header) -> int | None:
    """The index of the header: of the top rows with the `wanted` names, the one with most filled in."""
    found = [
        (sum(map(bool, cells)), -index)
        for index, cells in enumerate(islice(rows, _HEADER_WITHIN))
        if wanted.accepts(cells)
    ]
    return -max(found)[1] if found else None


def _no_header(path: Path, wanted: _Header) -> KCError:
    names = " and ".join(f"'{name}'" for name in wanted.required)
    return KCError(f"{path} has no header row with {names}. Add one above the data, naming each column.")


def _from_sheets(path: Path, sheets: Mapping[str, list[list[str]]], wanted: _Header) -> Table:
    found = {name: at for name, rows in sheets.items() if (at := _header_index(rows, wanted)) is not None}
    if not found:
        raise _no_header(path, wanted)
    if len(found) > 1:
        raise KCError(
            f"{path} has such a table on several sheets ({', '.join(found)}). "
            "Hide the others, or save the right one as CSV."
        )
    ((name, index),) = found.items()
    return _table(path, sheets[name], index, "")


def _in_other_encodings(path: Path, texts: Iterator[tuple[str, str]], wanted: _Header) -> Iterator[Table]:
    for text, encoding in texts:
        try:
            yield _from_text(path, text, encoding, wanted)
        except KCError:
            continue


def _from_text(path: Path, text: str, encoding: str, wanted: _Header) -> Table:
    if sum(map(text.count, _DELIMITERS + "\n")) > limits.TABLE_CELLS:
        raise KCError(f"{path} has over {limits.TABLE_CELLS:,} cells, the limit for a table. Split it.")

    def split(delimiter: str) -> Iterator[list[str]]:
        return csv.reader(io.StringIO(text, newline=""), delimiter=delimiter, skipinitialspace=True)

    headers = []
    for delimiter in _DELIMITERS:
        try:
            first = list(islice(split(delimiter), _HEADER_WITHIN))
        except csv.Error:
            continue
        if (index := _header_index(first, wanted)) is not None:
            headers.append((len(first[index]), index, delimiter))
    if not headers:
        raise _no_header(path, wanted)
    _, index, delimiter = max(headers, key=lambda header: header[0])
    with parsing(path, "a table"):
        table = _table(path, split(delimiter), index, delimiter)
    _check_alignment(table, text)
    return replace(table, encoding=encoding)


def _table(path: Path, cells: Iterable[list[str]], index: int, delimiter: str) -> Table:
    rows = enumerate(cells, 1)
    *title, header = (Row(number, row) for number, row in islice(rows, index + 1))
    names = [key for key in map(_column_name, header.cells) if key]
    body = [
        Row(number, row)
        for number, row in rows
        if any(row) and (keys := [key for key in map(_column_name, row) if key]) and keys != names
    ]
    return Table(path, header.cells, body, delimiter, title)


def _check_alignment(table: Table, text: str) -> None:
    """Refuse rows whose cells have slipped out from under their headings, or been swallowed by a quote."""
    width = len(table.header)
    for row in table.rows:
        if any(cell.strip() for cell in row.cells[width:]):
            raise table.error(
                row,
                f"it has {len(row.cells)} cells, but the header has {width}. Give every column a heading, "
                f"and put quotes around any cell that holds '{table.delimiter}'.",
            )
        for cell in row.cells:
            if ("\n" in cell or "\r" in cell) and '"' + cell.replace('"', '""') + '"' not in text:
                raise table.error(row, 'a quote (") is opened and never closed. Remove it or close it.')
