"""What the terminal shows: progress bars and tables. Users' text is never read as markup."""

import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

import click

from kc_backend.progress import Progress, silent

_LONGEST_UNWRAPPED = 12
"""A column whose values have at most this many characters is never wrapped. A judgement."""

_PIPE_WIDTH, _ROOMY_WIDTH = 200, 110
"""In characters: a table's width off a terminal, and the width from which columns are padded. Judgements."""

_EMPTY_IF_ZERO = ("Excluded",)
"""Columns that are mostly all 0, and then not worth their room on a terminal."""


@contextmanager
def progress_bar() -> Iterator[Progress]:
    """A bar on standard error that vanishes when the work ends. Logs and pipes get none."""
    if not sys.stderr.isatty():
        yield silent
        return
    from rich import progress as bars
    from rich.console import Console

    columns = (
        bars.SpinnerColumn(),
        bars.TextColumn("{task.description}", markup=False),
        bars.BarColumn(),
        bars.TaskProgressColumn(),
        bars.TimeElapsedColumn(),
    )
    with bars.Progress(*columns, console=Console(stderr=True), transient=True) as shown:
        bar = shown.add_task("Starting", total=None)
        yield lambda task, done, total: shown.update(bar, description=task, completed=done, total=total)


def show_table(header: Sequence[str], rows: Sequence[Sequence[object]]) -> None:
    """Print a table for people to read, without empty columns, and with its model and flags below it."""
    from rich import box
    from rich.console import Console
    from rich.table import Table
    from rich.text import Text

    from kc_backend.report.words import format_value

    notes = []
    if "Flag" in header and "Model" in header:
        at = header.index("Model")
        notes = [f"Model: {model}" for model in dict.fromkeys(row[at] for row in rows) if model]
        rows = [(*row[:at], "", *row[at + 1 :]) for row in rows]
    if "Flag" in header:
        at = header.index("Flag")
        notes += [f"{row[0]} [{row[1]}]: {row[at]}" for row in rows if row[at]]
        rows = [(*row[:at], "yes" if row[at] else "", *row[at + 1 :]) for row in rows]
    used = [
        index
        for index, name in enumerate(header)
        if any(row[index] not in (None, "") and (row[index] or name not in _EMPTY_IF_ZERO) for row in rows)
    ]
    console = Console(width=None if sys.stdout.isatty() else _PIPE_WIDTH)
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, padding=(0, int(console.width >= _ROOMY_WIDTH), 0, 0))
    for index in used:
        numbers = any(isinstance(row[index], int | float) for row in rows)
        short = all(len(format_value(row[index])) <= _LONGEST_UNWRAPPED for row in rows)
        table.add_column(
            header[index], justify="right" if numbers else "left", no_wrap=short, overflow="fold"
        )
    for row in rows:
        table.add_row(*(Text(format_value(row[index])) for index in used))
    console.print("", table, "")
    for note in notes:
        click.echo(note)


def output_table(header: Sequence[str], rows: Sequence[Sequence[object]], output: Path | None) -> None:
    """Save a table as CSV; without `output`, show it on a terminal or send it down a pipe as CSV."""
    from kc_backend.io.tables.writing import format_table, write_table

    if output is not None:
        write_table(output, header, rows)
        say_saved(output, len(rows))
    elif sys.stdout.isatty():
        show_table(header, rows)
    else:
        click.echo(format_table(header, rows).encode(errors="backslashreplace"), nl=False)


def say_saved(output: Path, rows: int) -> None:
    """Say where a table went."""
    click.echo(f"Saved {rows} {'row' if rows == 1 else 'rows'} in {output}")
