"""Checking that an output will not overwrite an input, another output, labels, or a file of another kind."""

import filecmp
import logging
import math
import os
import shutil
import unicodedata
from collections.abc import Iterator, Sequence
from contextlib import suppress
from itertools import combinations, count
from pathlib import Path
from typing import NamedTuple

from kc_backend.errors import KCError
from kc_backend.io.atomic import replacing
from kc_backend.io.folders import locate
from kc_backend.io.kinds import MODEL, TABLE, WORKBOOK, kind_by_content, kind_by_name
from kc_backend.io.labels.table import TABLE_NAME, WORKBOOK_NAME, open_labels
from kc_backend.io.tables.receipts import is_untouched
from kc_backend.io.tables.results import read_results
from kc_backend.io.tables.table import Table, read_table
from kc_backend.region.result import CELL_COLUMNS, COLUMNS, Result
from kc_backend.region.units import MICRONS

_RESULTS = [name.lower() for name in COLUMNS]
_EARLIER_RESULTS = [_RESULTS[: _RESULTS.index(last) + 1] for last in ("flag", "excluded")]
_CELLS = [name.lower() for name in CELL_COLUMNS]
_REVISIONS = [
    *("image", "roi", "group", "expert", "model", "sd", "low", "high"),
    *("smoothed", "smoothed sd", "sds apart"),
]
_OWN_HEADERS = (_RESULTS, *_EARLIER_RESULTS, _CELLS, _REVISIONS)
"""Of the tables that we write with an image column: results, as each release had them; cells; revisions."""

_LABELS = "a table of labels"

_DENSITY_TOLERANCE = 0.01
"""Relative. It allows for a spreadsheet's rounding, between a count and its density. A judgement."""


class Output(NamedTuple):
    """Where a command will write, if it was asked to, and what: "a model", "a report" or "a table"."""

    path: Path | None
    kind: str


def check_output(path: Path | None, kind: str, *inputs: Path | None) -> list[str]:
    """`check_outputs` for a command that has one."""
    return check_outputs([Output(path, kind)], *inputs)


def check_outputs(outputs: Sequence[Output], *inputs: Path | None) -> list[str]:
    """Refuse, before any work is done, `outputs` that would overwrite each other or somebody's work.

    The `inputs` stand also for the labels that a model or folder among them has, and the files that those
    name. A file that may or may not hold somebody's work is copied first. A sentence on each copy is logged
    as a warning, which reaches standard error, and returned.
    """
    wanted = [(_target(path), kind) for path, kind in outputs if path is not None and not _is_device(path)]
    for (path, kind), (other, other_kind) in combinations(wanted, 2):
        if _same_file(path, other):
            both = "two tables" if kind == other_kind == TABLE else f"both {kind} and {other_kind}"
            raise KCError(f"{other} is named for {both}. Give each a name of its own.")
    for path, kind in wanted:
        _check_name(path, kind, [given for given in inputs if given is not None])
    doubtful = [path for path, kind in wanted if path.is_file() and _needs_backup(path, kind)]
    notes = [f"{path} may hold changes of yours, so it was copied to {_back_up(path)}." for path in doubtful]
    for note in notes:
        logging.getLogger(__name__).warning(note)
    return notes


def _target(path: Path) -> Path:
    """The file that writing to `path` replaces. A name such as new/../a.csv does not exist, yet has one."""
    real = Path(os.path.realpath(path))
    return real if real.exists() and not path.exists() else path


def _is_device(path: Path) -> bool:
    return path.exists() and not (path.is_file() or path.is_dir())


def _same_file(one: Path, other: Path) -> bool:
    """Whether two names lead to one ordinary file, or could once it is written, on any kind of disk."""
    one, other = (Path(os.path.realpath(path)) for path in (one, other))
    if one.exists() or other.exists():
        return one.is_file() and other.is_file() and one.samefile(other)
    return len({unicodedata.normalize("NFC", str(path)).casefold() for path in (one, other)}) == 1


def _check_name(path: Path, kind: str, inputs: Sequence[Path]) -> None:
    if path.is_dir():
        raise KCError(f"{path} is a folder. Give the name of a file to write.")
    if kind == TABLE and path.suffix.lower() == ".xlsx":
        raise KCError(f"{path} would be a workbook, and tables are written as CSV. End its name with .csv.")
    for given in inputs:
        if _same_file(path, given):
            raise KCError(f"{path} is one of the inputs, and would be overwritten. Choose another name.")
        if given.is_dir() and locate(given, WORKBOOK_NAME) and _same_file(path, given / TABLE_NAME):
            raise KCError(f"{path} would be taken for the labels in {given}. Choose another name.")
    if path.is_file():
        for given in inputs:
            for used, what in _labels_behind(given):
                if _same_file(path, used):
                    raise KCError(f"{path} is {what}, and would be overwritten. Choose another name.")


def _labels_behind(given: Path) -> Iterator[tuple[Path, str]]:
    """The labels table that an input is, holds or remembers, and the files that it names; each in words."""
    from kc_backend.workflow.model import load_model

    with suppress(KCError):
        kind = (kind_by_content(given) or kind_by_name(given)) if given.is_file() else None
        labels = load_model(given).labels_path if kind == MODEL else given
        if labels is None or kind not in (None, MODEL, TABLE, WORKBOOK):
            return
        if not labels.is_dir():
            yield labels, f"the table of labels that {given} was trained on"
        table = open_labels(labels)
        yield table.path, f"the table of labels of {given}"
        for row in table.rows:
            for column in ("image", "points", "roi"):
                with suppress(KCError):
                    cell = table.text(row, column)
                    for name in {cell, cell.partition("#")[0].strip()} - {""}:
                        if found := locate(table.path.parent, name):
                            yield found, f"named in {table.where(row)}"


def _needs_backup(path: Path, kind: str) -> bool:
    """Whether the existing file may hold somebody's work. If it surely does, that is an error."""
    present = kind_by_content(path)
    if present == kind:
        return False
    table = None if present else _table_in(path)
    if table is not None:
        present = TABLE if table.columns in _OWN_HEADERS else _LABELS
    untouched = is_untouched(path)
    present = present or (TABLE if untouched else kind_by_name(path))
    if present not in (kind, None):
        raise KCError(f"{path} is {present}, and would be overwritten with {kind}. Choose another name.")
    if table is not None and not untouched and _has_typed_counts(table, changed=untouched is False):
        raise KCError(
            f"{path} has counts that were typed in, so it is {_LABELS}, and would be overwritten. "
            "Choose another name."
        )
    # What has a model's name and none of its content is a damaged model.
    return not (untouched or present == MODEL or _is_blank(path))


def _table_in(path: Path) -> Table | None:
    """The table of regions or of dots in a file, if it has one with any rows."""
    for required in (("image",), ("x", "y")):
        with suppress(KCError):
            table = read_table(path, required)
            ours = table.columns == _CELLS or {"flag", "sd"} & set(table.columns)
            return table if table.rows or not ours else None
    return None


def _is_blank(path: Path) -> bool:
    """Whether a file is empty, or has only a table's header."""
    with suppress(KCError):
        table = read_table(path, ("image",))
        return not (table.rows or table.title)
    return not path.stat().st_size


def _has_typed_counts(table: Table, changed: bool) -> bool:
    """Whether a table of results surely has a person's counts. It is known to be `changed`, or may be."""
    try:
        results = [result for result in read_results(table.path) if result.count and not result.checked]
    except KCError:
        return False
    whole = sum(float(result.count or 0).is_integer() for result in results)
    return any(map(_contradicts_itself, results)) or (changed and 2 * whole > len(results))


def _contradicts_itself(result: Result) -> bool:
    """Whether a row's count is not the one that its density was worked out from."""
    if result.count is None or result.density is None or not result.tissue or result.unit not in MICRONS:
        return False
    square_mm = result.tissue * (MICRONS[result.unit] / MICRONS["mm"]) ** 2
    return not math.isclose(result.count, result.density * square_mm, rel_tol=_DENSITY_TOLERANCE)


def _back_up(path: Path) -> Path:
    """Copy a file to the first free name beside it, unless an earlier backup is the same."""
    names = (path.with_name(f"{path.stem}-backup-{number}{path.suffix}") for number in count(1))
    backup = next(name for name in names if not os.path.lexists(name) or _same_bytes(path, name))
    if not backup.exists():
        with replacing(backup) as temporary:
            shutil.copyfile(path, temporary)
    return backup


def _same_bytes(one: Path, other: Path) -> bool:
    return other.is_file() and not one.samefile(other) and filecmp.cmp(one, other, shallow=False)
