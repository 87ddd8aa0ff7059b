"""The labels table: one row for each counted region and expert."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from kc_backend.errors import KCError
from kc_backend.io import limits
from kc_backend.io.folders import ROI_SUFFIXES, locate
from kc_backend.io.labels.dots import Dots
from kc_backend.io.labels.dots.empty_regions import check_empty
from kc_backend.io.labels.dots.saved import AbsentDotsError
from kc_backend.io.labels.resolving import ResolvedRegion, RowResolver
from kc_backend.io.labels.surroundings import STORED_COPY
from kc_backend.io.listing import listing_once
from kc_backend.io.reading import AS_SAVED, Reading
from kc_backend.io.tables.table import MISSING, Row, Table, read_table
from kc_backend.io.text import first_spellings
from kc_backend.region.example import Example, Label
from kc_backend.region.region import Region

TABLE_NAME, WORKBOOK_NAME = "labels.csv", "labels.xlsx"

_SLACK_CELLS, _SLACK_SHARE = 2, 0.1
"""How far a typed count may be from the number of its dots: the greater of these cells and this share.

A judgement, since cells on a boundary are fairly counted either way.
"""

FROM_MARKS = "from_marks"
"""The column that says "yes" if a label began from a model's marks."""

_NO = ("no", "n", "false", "0")
"""What people write in that column for a label that did not."""


@listing_once()
def read_labels(path: Path, reading: Reading = AS_SAVED) -> list[Example]:
    """The regions of a labels table or training folder, in order, each with the labels of all its rows.

    Files are checked now, but pixels are read only when they are used. Every error names its row.
    Groups and experts whose names differ only in letter case or spacing are one, under the first spelling.
    """
    table = open_labels(path, reading)
    if not ({"count", "points"} & set(table.columns) or {"low", "high"} <= set(table.columns)):
        raise KCError(f"{table.path} has no counts. Add a column 'count', or 'points', or 'low' and 'high'.")
    if not table.rows:
        raise KCError(f"{table.path} has no rows under its header. Add one for each counted region.")
    resolver = RowResolver(table, reading)
    rows = [_read_row(table, row, resolver) for row in table.rows]
    _check_empty_regions(rows, resolver)
    groups, experts = (
        first_spellings(table.text(row, column) for row in table.rows) for column in ("group", "expert")
    )
    regions: dict[object, _LabelledRegion] = {}
    for row, resolved, label, _ in rows:
        region = regions.setdefault(resolved.identity, _LabelledRegion(resolved, row))
        region.add_group(table, row, groups[table.text(row, "group")])
        region.add_label(table, row, replace(_completed(label), expert=experts[label.expert]))
    return [region.example(table) for region in regions.values()]


@listing_once()
def read_labelled_regions(path: Path, reading: Reading = AS_SAVED) -> dict[tuple[str, str], Region]:
    """The regions of a labels table or training folder, by their `image` and `roi` cells.

    Counts and dots are not read, so no marker type is needed.
    """
    table = open_labels(path, reading)
    resolver = RowResolver(table, reading)
    rows = {(table.text(row, "image"), table.text(row, "roi")): row for row in table.rows}
    return {key: resolver.region(row).named.region for key, row in rows.items()}


@listing_once()
def read_labels_of(path: Path, image: str, roi: str, reading: Reading = AS_SAVED) -> list[Label]:
    """The labels in the rows that have these `image` and `roi` cells."""
    table = open_labels(path, reading)
    resolver = RowResolver(table, reading)
    rows = [row for row in table.rows if (table.text(row, "image"), table.text(row, "roi")) == (image, roi)]
    return [_completed(_read_row(table, row, resolver).label) for row in rows]


@listing_once()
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


class _ReadRow(NamedTuple):
    """A row, its region, its label with the count as typed, and all the dots of its image if it has any."""

    row: Row
    resolved: ResolvedRegion
    label: Label
    dots: Dots | None


def _read_row(table: Table, row: Row, resolver: RowResolver) -> _ReadRow:
    label, resolved = _typed_label(table, row), resolver.region(row)
    try:
        dots = resolver.dots(row, resolved)
    except AbsentDotsError:
        if label.count != 0 and label.bounds != (0, 0):
            raise
        dots, label = None, replace(label, dots=np.empty((0, 3)))
    if dots is not None:
        with resolver.errors_at(row):
            label = replace(label, dots=dots.cells(resolved.named))
    check_label(label, table.where(row))
    return _ReadRow(row, resolved, label, dots)


def _check_empty_regions(rows: Sequence[_ReadRow], resolver: RowResolver) -> None:
    """Refuse a count of 0 that comes only from dots that have missed their region."""
    sharing: dict[object, list[_ReadRow]] = defaultdict(list)
    for read in rows:
        if read.dots is not None:
            sharing[read.dots.chooser.path.resolve(), read.resolved.picture.path.resolve()].append(read)
    for siblings in sharing.values():
        served = list({read.resolved.identity: read.resolved.named for read in siblings}.values())
        for row, resolved, label, dots in siblings:
            low, high = label.bounds or (0, np.inf)
            untyped = np.isnan(label.count) and low == 0 < high and label.confidence > 0
            if untyped and dots is not None and label.dots is not None and not len(label.dots):
                with resolver.errors_at(row):
                    check_empty(dots, resolved.named, served, resolved.picture)


@dataclass
class _LabelledRegion:
    """One region, and the rows so far that label it."""

    resolved: ResolvedRegion
    first: Row
    labels: dict[str, tuple[Row, Label]] = field(default_factory=dict)
    group: str = ""

    def add_group(self, table: Table, row: Row, group: str) -> None:
        if group and self.group and group != self.group:
            raise table.error(
                row, f"the group is '{group}', but '{self.group}' above for the same region. Make them agree."
            )
        self.group = self.group or group

    def add_label(self, table: Table, row: Row, label: Label) -> None:
        # Release 1.0 stored a second label if an expert's name was typed another way. Such folders must open.
        stored = STORED_COPY.fullmatch(table.text(row, "image"))
        expert = table.text(row, "expert") if stored else label.expert
        earlier_row, earlier = self.labels.setdefault(expert, (row, label))
        if (earlier.count, earlier.bounds, earlier.confidence) != (
            label.count,
            label.bounds,
            label.confidence,
        ):
            raise table.error(
                row,
                f"it gives another count for the region in row {earlier_row.number}"
                f"{f', by the same expert, {label.expert}' if label.expert else ''}. Delete one of them, "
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
        from_marks=began_from_marks(table, row),
    )


def began_from_marks(table: Table, row: Row) -> bool:
    """Whether a row says that its label began from a model's marks."""
    return table.text(row, FROM_MARKS).casefold() not in (*MISSING, *_NO)


def _completed(label: Label) -> Label:
    """The label with a count: as typed, else from its dots, else midway between its bounds."""
    if not np.isnan(label.count):
        return label
    low, high = label.bounds or (0, np.inf)
    count = (low + high) / 2 if label.dots is None else float(np.clip(label.dots[:, 2].sum(), low, high))
    return replace(label, count=count)
