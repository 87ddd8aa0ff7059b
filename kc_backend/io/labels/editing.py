"""Changing the rows of a labels table, and leaving all else in it as it is."""

import hashlib
import re
from collections.abc import Collection
from contextlib import suppress
from dataclasses import replace
from pathlib import PureWindowsPath
from typing import NamedTuple

import numpy as np

from kc_backend.errors import KCError
from kc_backend.io.labels.resolving import ResolvedRegion, RowResolver
from kc_backend.io.labels.table import FROM_MARKS, TABLE_NAME
from kc_backend.io.listing import listing_once
from kc_backend.io.reading import Reading
from kc_backend.io.tables.table import Row, Table
from kc_backend.io.tables.writing import format_cell, format_cells, write_text
from kc_backend.io.text import name_key
from kc_backend.region.example import Label

_COLUMNS = ("image", "roi", "count", "low", "high", "points", "confidence", "expert", "group")

DIGEST_DIGITS = 12
"""Hexadecimal digits of a digest in a file's name. A judgement; existing folders depend on it."""

_LONGEST_STEM = 40
"""Characters of an image's title that a file's name keeps. A judgement, to keep paths short."""


class RegionKey(NamedTuple):
    """The image and roi columns that name a region in the table."""

    image: str
    roi: str


class Location(NamedTuple):
    """How the table names a region, and the (row, column) of its corner in that image."""

    key: RegionKey
    origin: tuple[int, int]


class LabelsEditor:
    """A labels table, open for changes."""

    def __init__(self, old: Table, reading: Reading) -> None:
        if not old.delimiter:
            raise KCError(f"{old.path} is a workbook, which is never changed. Save it as {TABLE_NAME} first.")
        header = old.header + [column for column in _COLUMNS if column not in old.columns]
        rows = [Row(row.number, (row.cells + [""] * len(header))[: len(header)]) for row in old.rows]
        self.folder = old.path.parent
        self.table = replace(old, header=header, rows=rows)
        self.reading = reading
        self.notes: list[str] = []

    def key(self, row: Row) -> RegionKey:
        return RegionKey(self.table.text(row, "image"), self.table.text(row, "roi"))

    def put(self, location: Location, label: Label, group: str) -> str:
        """Put in a label for the region at `location`, and give any that it replaced, in words."""
        key, origin = location
        siblings = self._rows_of(key)
        own = [row for row in siblings if name_key(self.table.text(row, "expert")) == name_key(label.expert)]
        replaced = self._in_words(own[0]) if own else ""
        if not own:
            self.table.rows.append(Row(0, [""] * len(self.table.header)))
        if label.from_marks and FROM_MARKS not in self.table.columns:
            self._add_column(FROM_MARKS)
        earlier = next(filter(None, (self.table.text(row, "group") for row in siblings)), "")
        group = group or earlier
        if earlier and name_key(group) != name_key(earlier):
            self.notes.append(f"its group was '{earlier}', and is now '{group}'.")
        if label.dots is None and (
            dots := next(filter(None, (self.table.text(r, "points") for r in own)), "")
        ):
            self.notes.append(f"the typed count takes the place of its dots, which are still in {dots}.")
        low, high = label.bounds or (None, None)
        midpoint = label.bounds is not None and label.dots is None and label.count == sum(label.bounds) / 2
        for row in own or self.table.rows[-1:]:
            self._set(row, image=key.image, roi=key.roi, expert=label.expert, group=group, low=low, high=high)
            self._set(row, count=None if midpoint else label.count)
            self._set(row, points=self._store_dots(key.image, label, origin))
            self._set(row, confidence=None if label.confidence == 1 else label.confidence)
            if FROM_MARKS in self.table.columns:
                self._set(row, **{FROM_MARKS: "yes" * label.from_marks})
        for row in siblings:
            self._set(row, group=group)
        return replaced

    def remove(self, key: RegionKey, expert: str) -> bool:
        """Take out one expert's label of a region. Returns whether there was one."""
        rows = self.table.rows
        before, mine = len(rows), name_key(expert)
        rows[:] = [
            row for row in rows if (self.key(row), name_key(self.table.text(row, "expert"))) != (key, mine)
        ]
        return len(rows) < before

    def regroup(self, images: Collection[str], group: str) -> None:
        """Give `group` to all the rows that have one of these `images`."""
        for row in self.table.rows:
            if self.key(row).image in images:
                self._set(row, group=group)

    def _add_column(self, name: str) -> None:
        for row in self.table.rows:
            row.cells.append("")
        self.table = replace(self.table, header=[*self.table.header, name])

    def _in_words(self, row: Row) -> str:
        """A row's label as it was typed, such as "75 cells by Ann". It need not be a valid one."""
        count, low, high, points, expert = (
            self.table.text(row, column) for column in ("count", "low", "high", "points", "expert")
        )
        bounds = f"{low} to {high}" if low or high else ""
        typed = f"{count} ({bounds})" if count and bounds else count or bounds
        cells = f"{typed} cells" if typed else f"the dots in {points}" if points else "no count"
        return cells + f" by {expert}" * bool(expert)

    def save(self) -> None:
        table = self.table
        cells = [*(row.cells for row in table.title), table.header, *(row.cells for row in table.rows)]
        write_text(table.path, format_cells(cells, table.delimiter), table.encoding)

    def _set(self, row: Row, **values: str | float | None) -> None:
        for column, value in values.items():
            cell = format_cell(value)
            if not isinstance(value, str):
                cell += "0" * bool(re.search(r"\.\d{3}$", cell))  # Else it could be read as thousands.
                cell = cell.replace(".", ",") if self.table.delimiter == ";" else cell
            row.cells[self.table.columns.index(column)] = cell

    def _rows_of(self, key: RegionKey) -> list[Row]:
        """The rows of one region, however each spells its image and roi."""
        found = self.resolved_rows(key.image)
        identities = {resolved.identity for row, resolved in found if self.key(row) == key}
        return [row for row, resolved in found if resolved.identity in identities]

    @listing_once()
    def resolved_rows(self, image: str) -> list[tuple[Row, ResolvedRegion]]:
        """The readable rows whose image has this file name."""
        name, found = PureWindowsPath(image).name.casefold(), []
        resolver = RowResolver(self.table, self.reading)
        for row in self.table.rows:
            cell = self.table.text(row, "image")
            if cell.casefold().endswith(name) and PureWindowsPath(cell).name.casefold() == name:
                with suppress(KCError):
                    found.append((row, resolver.region(row)))
        return found

    def _store_dots(self, image: str, label: Label, origin: tuple[int, int]) -> str | None:
        """Save the dots under a name made from their content, so that no earlier label's are overwritten."""
        if label.dots is None:
            return None
        columns = 2 if (label.dots[:, 2] == 1).all() else 3
        values = np.add(label.dots, (*origin, 0.0))[:, [1, 0, 2][:columns]]
        text = format_cells([["x", "y", "p"][:columns], *([*map(repr, row)] for row in values.tolist())])
        name = f"points/{file_stem(image)}-{hashlib.sha256(text.encode()).hexdigest()[:DIGEST_DIGITS]}.csv"
        write_text(self.folder / name, text)
        return name


def file_stem(title: str) -> str:
    """The title of an image as part of a file name that every system accepts."""
    return re.sub(r"[^\w-]+", "_", PureWindowsPath(title).stem)[:_LONGEST_STEM].strip("_-") or "image"
