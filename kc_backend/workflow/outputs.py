"""Checking that an output will not overwrite an input, or a file of another kind."""

from contextlib import suppress
from pathlib import Path

from kc_backend.errors import KCError
from kc_backend.io.folders import ROI_SUFFIXES
from kc_backend.io.images.formats import FIJI_SUFFIXES, SUFFIXES
from kc_backend.io.tables.table import read_table

_KINDS = {
    "an image": SUFFIXES | FIJI_SUFFIXES,
    "a ROI or marker file": {*ROI_SUFFIXES, ".xml"},
    "a workbook": {".xlsx"},
    "a model": {".kcm"},
    "a table": {".csv", ".tsv", ".txt"},
}


def check_output(path: Path | None, kind: str, *inputs: Path | None) -> None:
    """Refuse, before any work is done, to write `kind` ("a model", "a table"...) over something else."""
    if path is None:
        return
    if path.is_dir():
        raise KCError(f"{path} is a folder. Give the name of a file to write.")
    if kind == "a table" and path.suffix.lower() == ".xlsx":
        raise KCError(f"{path} would be a workbook, and tables are written as CSV. End its name with .csv.")
    if not path.is_file():
        return
    if any(other is not None and other.exists() and path.samefile(other) for other in inputs):
        raise KCError(f"{path} is one of the inputs, and would be overwritten. Choose another name.")
    present = next((name for name, suffixes in _KINDS.items() if path.suffix.lower() in suffixes), kind)
    if present == kind == "a table" and _holds_labels(path):
        present = "a table of labels"
    if present != kind:
        raise KCError(f"{path} is {present}, and would be overwritten with {kind}. Choose another name.")


def _holds_labels(path: Path) -> bool:
    """Whether a table holds labels or dots. Every table that we write has a Flag or an SD column."""
    for required in (("image",), ("x", "y")):
        with suppress(KCError):
            return not {"flag", "sd"} & set(read_table(path, required).columns)
    return False
