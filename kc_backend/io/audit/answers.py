"""What the expert sees and fills in: the pictures, boxes.csv, and any clicks."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from kc_backend.errors import KCError
from kc_backend.io import limits
from kc_backend.io.access import writing
from kc_backend.io.audit.design import SampledBox
from kc_backend.io.folders import locate
from kc_backend.io.tables.table import Row, Table, read_table
from kc_backend.io.tables.writing import format_cell, format_cells, write_table, write_text
from kc_backend.io.text import name_key

ANSWERS_NAME, _WORKBOOK_NAME = "boxes.csv", "boxes.xlsx"
_COLUMNS = ("box", "count")

INSTRUCTIONS_NAME = "README.txt"
INSTRUCTIONS = """\
How to count these boxes

1. Open boxes.csv, and go through the pictures in its order.
2. Count every cell whose centre is inside the green rectangle. What is around it is only there to help you.
3. Type the number in the count column. Type 0 for a box without cells: an empty count means "not yet done".
4. Skip none. If a box is hard, give your best count. You may stop at any point, and go on later.
5. Save boxes.csv in this folder.

In Fiji, Plugins > Kernel Counter > KC Audit shows the boxes one by one, and lets you click the cells.

Do not open key.csv or audit.json. They say where each box came from, and what the model counted in it.
"""


def picture_path(folder: Path, name: str) -> Path:
    """The picture of the box called `name`."""
    return folder / f"{name}.png"


def read_counts(folder: Path, boxes: Sequence[SampledBox], encoding: str | None = None) -> dict[str, float]:
    """The count of each box that has one, from boxes.csv, and from boxes.xlsx if Excel saved it so."""
    paths = list(filter(None, (locate(folder, name) for name in (ANSWERS_NAME, _WORKBOOK_NAME))))
    if not paths:
        raise KCError(f"{folder} has no {ANSWERS_NAME}. Put the expert's table there, under that name.")
    names = {name_key(box.name): box.name for box in boxes}
    counts: dict[str, float] = {}
    for table in (read_table(path, _COLUMNS, encoding) for path in paths):
        for row in table.rows:
            count = table.number(row, "count", "count")
            if count is None:
                continue
            name = names.get(_name_in(table, row))
            if name is None:
                raise table.error(
                    row,
                    f"this audit has no box '{table.text(row, 'box')}'. Check that the table belongs to this "
                    "folder, and delete any totals.",
                )
            if not 0 <= count <= limits.COUNT:
                raise table.error(row, f"a box cannot hold {count:g} cells. Type its count, 0 or more.")
            if counts.setdefault(name, count) != count:
                raise table.error(row, f"{name} has two counts, {counts[name]:g} and {count:g}. Keep one.")
    return counts


def write_counts(folder: Path, boxes: Sequence[SampledBox], changes: dict[str, float | None]) -> None:
    """Give boxes.csv a row for each of the `boxes`, and these counts. All else in it stays as it is."""
    path = locate(folder, ANSWERS_NAME)
    old = read_table(path, _COLUMNS) if path else Table(folder / ANSWERS_NAME, list(_COLUMNS), [], ",", [])
    if not old.delimiter:
        raise KCError(f"{old.path} is a workbook, which is never changed. Save it as CSV first.")
    blank, (name_at, count_at) = [""] * len(old.header), map(old.columns.index, _COLUMNS)
    rows = [(_name_in(old, row), (row.cells + blank)[: len(blank)]) for row in old.rows]
    present = {key for key, _ in rows}
    for box in boxes:
        if name_key(box.name) not in present:
            rows.append((name_key(box.name), [*blank[:name_at], box.name, *blank[name_at + 1 :]]))
    if not changes and len(rows) == len(old.rows):
        return
    for name, count in changes.items():
        for cells in (cells for key, cells in rows if key == name_key(name)):
            cells[count_at] = format_cell(count).replace(".", "," if old.delimiter == ";" else ".")
    lines = [*(row.cells for row in old.title), old.header, *(cells for _, cells in rows)]
    write_text(old.path, format_cells(lines, old.delimiter), old.encoding)


def write_clicks(folder: Path, box: SampledBox, clicks: np.ndarray | None) -> None:
    """Save the (n, 2) rows and columns of a box's cells, counted from its own corner. None forgets them."""
    if clicks is None:
        with writing(_clicks_path(folder, box)):
            _clicks_path(folder, box).unlink(missing_ok=True)
    else:
        write_table(_clicks_path(folder, box), ("x", "y"), (np.floor(100 * clicks[:, ::-1]) / 100).tolist())


def read_clicks(folder: Path, box: SampledBox, count: float) -> np.ndarray | None:
    """What `write_clicks` saved, unless another `count` has been typed since."""
    if not _clicks_path(folder, box).is_file():
        return None
    table = read_table(_clicks_path(folder, box), ("x", "y"))
    places = np.array([[table.number(row, axis, "position") for axis in "yx"] for row in table.rows], float)
    return places.reshape(-1, 2) if len(places) == count and np.isfinite(places).all() else None


def _clicks_path(folder: Path, box: SampledBox) -> Path:
    return folder / "clicks" / f"{box.name}.csv"


def _name_in(table: Table, row: Row) -> str:
    return name_key(table.text(row, "box")).removesuffix(".png")
