"""The results table."""

from collections.abc import Iterable
from pathlib import Path

from kc_backend.files.tables import format_table, read_table, write_text
from kc_backend.region.result import COLUMNS, Result


def format_results(results: Iterable[Result]) -> str:
    """The results as CSV text."""
    return format_table(COLUMNS, (result.as_row() for result in results))


def write_results(path: Path, results: Iterable[Result]) -> None:
    """Write the results as CSV, atomically."""
    write_text(path, format_results(results))


def read_results(path: Path, encoding: str | None = None) -> list[Result]:
    """A results table as `write_results` wrote it, or as ImageJ or Excel saved it again."""
    table = read_table(path, ("image", "count"), encoding)
    return [
        Result(
            table.text(row, "image"),
            table.text(row, "roi"),
            count=table.number(row, "count"),
            sd=table.number(row, "sd"),
            low=table.number(row, "low"),
            high=table.number(row, "high"),
            area=table.number(row, "area"),
            tissue=table.number(row, "tissue"),
            density=table.number(row, "density"),
            unit=table.text(row, "unit"),
            flag=table.text(row, "flag"),
        )
        for row in table.rows
    ]
