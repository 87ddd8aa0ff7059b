"""The labels table: one row for each counted region and expert."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from kc_backend.errors import KCError
from kc_backend.io import limits
from kc_backend.io.folders import ROI_SUFFIXES, locate
from kc_backend.io.labels.resolving import ResolvedRegion, RowResolver
from kc_backend.io.reading import AS_SAVED, Reading
from kc_backend.io.tables.table import Row, Table, read_table
from kc_backend.region.example import Example, Label

TABLE_NAME, WORKBOOK_NAME = "labels.csv", "labels.xlsx"

_SLACK_CELLS, _SLACK_SHARE = 2, 0.1
"""How far a typed count may be from the number of its dots: the greater of these cells and this share.

A judgement, since cells on a boundary are fairly counted either way.
"""


def read_labels(path: Path, reading: Reading = AS_SAVED) -> list[Example]:
    """The regions of a labels table or training folder, in order, each with the labels of all its rows.

    Files are checked now, but pixels are read only when they are used. Every error names its row.
    """
    table = open_labels(path, reading)
    if not ({"count", "points"} & set(table.columns) or {"low", "high"} <= set(table.columns)):
        raise KCError(f"{table.path} has no counts. Add a column 'count', or 'points', or 'low' and 'high'.")
    if not table.rows:
        raise KCError(f"{table.path} has no rows under its header. Add one for each counted region.")
    resolver = RowResolver(table, reading)
    regions: dict[object, _LabelledRegion] = {}
    for row in table.rows:
        typed = _typed_label(table, row)
        resolved = resolver.region(row)
        label = replace(typed, dots=resolver.dots(row, resolved))
        check_label(label, table.where(row))
        regions.setdefault(resolved.identity, _LabelledRegion(resolved, row)).add(
            table, row, _completed(label)
        )
    return [region.example(table) for region in regions.values()]


def open_labels(path: Path, reading: Reading = AS_SAVED) -> Table:
    """The table at `path`, or in it if it is a training folder, in the code page that finds its files."""
    if path.is_dir():
        found = locate(path, TABLE_NAME) or locate(path, WORKBOOK_NAME)
        if found is None:
            raise KCError(f"{path} has no {TABLE_NAME}. Give a training folder, or the labels table itself.")
        path = found
    return read_table(path, ("image",), reading.encoding, _named_files)


def _named_files(table: Table) -> set[str]:
    names = {table.text(row, column) for row in table.rows for column in ("image", "points")}
    rois = {table.text(row, "roi").partition("#")[0].strip() for row in table.rows}
    return names | {name for name in rois if name.lower().endswith(ROI_SUFFIXES)}


@dataclass
class _LabelledRegion:
    """One region, and the rows so far that label it."""

    resolved: ResolvedRegion
    first: Row
    labels: dict[str, tuple[Row, Label]] = field(default_factory=dict)
    group: str = ""

    def add(self, table: Table, row: Row, label: Label) -> None:
        group = table.text(row, "group")
        if group and self.group and group != self.group:
            raise table.error(
                row, f"the group is '{group}', but '{self.group}' above for the same region. Make them agree."
            )
        self.group = self.group or group
        earlier_row, earlier = self.labels.setdefault(label.expert, (row, label))
        if (earlier.count, earlier.bounds, earlier.confidence) != (
            label.count,
            label.bounds,
            label.confidence,
        ):
            raise table.error(
                row,
                f"it gives another count for the region in row {earlier_row.number}. Delete one of them, "
                "or tell them apart in the 'roi' or 'expert' column.",
            )

    def example(self, table: Table) -> Example:
        labels = tuple(label for _, label in self.labels.values())
        image, roi = table.text(self.first, "image"), table.text(self.first, "roi")
        return Example(self.resolved.named.region, labels, image, roi, self.group)


def check_label(label: Label, where: str) -> None:
    """Refuse a label that contradicts itself, saying `where` it is. A count of NaN is not yet known."""
    problem = next(_contradictions(label), None)
    if problem:
        raise KCError(f"{where}: {problem}")


def _contradictions(label: Label) -> Iterator[str]:
    count, (low, high) = label.count, label.bounds or (0, limits.COUNT)
    for name, value in (("count", count), ("lower bound", low), ("upper bound", high)):
        if value < 0:
            yield f"the {name} is negative ({value:g}). Give a number of cells, 0 or more."
        if value > limits.COUNT:
            yield f"the {name} ({value:g}) is too large to be a number of cells. Correct it."
    if not low <= high:
        yield f"low ({low:g}) is above high ({high:g}). Swap or correct them."
    if count < low or count > high:
        yield f"the count ({count:g}) is not between low ({low:g}) and high ({high:g}). Correct one."
    if not 0 <= label.confidence <= 1:
        yield f"the confidence is {label.confidence:g}. Give a number from 0 to 1, such as 0.8."
    if label.dots is not None:
        low, high = (low, high) if np.isnan(count) else (count, count)
        marked, sure = len(label.dots), np.count_nonzero(label.dots[:, 2] == 1)
        slack = max(_SLACK_CELLS, _SLACK_SHARE * marked)
        if high < sure - slack or low > marked + slack:
            said = f"{low:g}" if low == high else f"{low:g} to {high:g}"
            yield f"the count is {said}, but the region has {marked} dots. Correct one, or leave it out."


def _typed_label(table: Table, row: Row) -> Label:
    """The numbers of a row. The count is NaN where none was typed."""
    count, low, high = (table.number(row, column, "count") for column in ("count", "low", "high"))
    if (low is None) != (high is None):
        raise table.error(row, "only one of low and high is filled in. Give both or neither.")
    if count is None and low is None and not table.text(row, "points"):
        raise table.error(row, "the count is empty. Type it (0 if there are no cells), or delete the row.")
    confidence = table.number(row, "confidence")
    return Label(
        np.nan if count is None else count,
        None if low is None or high is None else (low, high),
        1.0 if confidence is None else confidence,
        table.text(row, "expert"),
    )


def _completed(label: Label) -> Label:
    """The label with a count: as typed, else from its dots, else midway between its bounds."""
    if not np.isnan(label.count):
        return label
    low, high = label.bounds or (0, np.inf)
    count = (low + high) / 2 if label.dots is None else float(np.clip(label.dots[:, 2].sum(), low, high))
    return replace(label, count=count)
