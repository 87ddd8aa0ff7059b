"""Which group, and which animal, each image belongs to."""

import re
from collections import defaultdict
from collections.abc import Callable, Iterable
from pathlib import Path, PureWindowsPath

from kc_backend.errors import KCError, with_remedy
from kc_backend.io.tables.table import Table, read_table
from kc_backend.io.text import first_spellings, name_key

Grouping = Callable[[str], str]
"""From the Image column to a group's name."""


def by_table(path: Path, encoding: str | None = None) -> Grouping:
    """Group images by a table with the columns image and group. An image's folders may be left out."""
    return _by_column(read_table(path, ("image", "group"), encoding), "group")


def animals_in(path: Path, encoding: str | None = None) -> Grouping | None:
    """Each image's animal, if the table of groups has anything in a column of that name."""
    table = read_table(path, ("image", "group"), encoding)
    return _by_column(table, "animal") if any(table.text(row, "animal") for row in table.rows) else None


def first_spelt(images: Iterable[str], grouping: Grouping) -> dict[str, str]:
    """Each image's group. Names that differ only in letter case, spacing or Unicode form are one."""
    written = {image: grouping(image) for image in images}
    # An image that is a group by itself is a file, and two files may differ in letter case alone.
    first = first_spellings(name for image, name in written.items() if name != image)
    return {image: first.get(name, name) for image, name in written.items()}


def _by_column(table: Table, column: str) -> Grouping:
    known: dict[tuple[str, ...], set[str]] = defaultdict(set)
    for row in table.rows:
        parts = _parts(table.text(row, "image"))
        for start in range(len(parts) if table.text(row, column) else 0):
            known[parts[start:]].add(table.text(row, column))

    def group(image: str) -> str:
        groups = sorted(known.get(_parts(image), ()))
        if not groups:
            raise KCError(f"{table.path} gives no {column} for {image}. Add a row for it.")
        if len(set(map(name_key, groups))) > 1:
            raise KCError(f"{table.path} puts {image} in several {column}s ({', '.join(groups)}). Keep one.")
        return groups[0]

    return group


def _parts(image: str) -> tuple[str, ...]:
    return PureWindowsPath(image.casefold()).parts


def by_pattern(pattern: str) -> Grouping:
    """Group images by the part of their names that a regular expression, or its first group, matches."""
    try:
        compiled = re.compile(pattern)
    except re.error as error:
        raise KCError(f"The pattern {pattern} is no regular expression ({error}). Try ^[^_]+") from None

    def group(image: str) -> str:
        found = compiled.search(image)
        name = found and found.group(min(compiled.groups, 1))
        if not name:
            raise with_remedy(
                f"The pattern {pattern} finds nothing in {image}.",
                command_line="Change it, or give --groups.",
                fiji="Change it, or give a table of groups.",
            )
        return name

    return group
