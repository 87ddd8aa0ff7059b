"""Paths on the command line. Windows' shells leave `*`, `?` and `~` to the program, so they are read here."""

import glob
import re
import sys
from pathlib import Path
from typing import Any

import click

_LONG_PATH_PREFIX = "\\\\?\\"
"""Starts a long path on Windows. Its question mark is no wildcard."""


def expand(typed: str) -> list[Path]:
    """The paths that `typed` stands for. A wildcard that matches nothing stays, to be reported as missing.

    Only `*` and `?` are wildcards, as in cmd.exe. No name on Windows can hold them, while many hold brackets.
    """
    if sys.platform != "win32":
        return [Path(typed)]
    home = ""
    if re.match(r"~($|[/\\])", typed):  # Not ~$labels.xlsx, nor ~old.tif.
        home, typed = str(Path.home()), typed[1:]
    prefix = home or (_LONG_PATH_PREFIX if typed.startswith(_LONG_PATH_PREFIX) else "")
    rest = typed.removeprefix(_LONG_PATH_PREFIX)
    if not re.search(r"[*?]", rest):
        return [Path(prefix + rest)]
    pattern = glob.escape(prefix) + rest.replace("[", "[[]")
    matches = sorted(glob.glob(pattern, recursive=True))  # noqa: PTH207 (Path.glob takes no absolute pattern)
    return [Path(match) for match in matches or [prefix + rest]]


class OnePath(click.Path):
    """The type of an argument or option that is one path."""

    def __init__(self) -> None:
        super().__init__(path_type=Path)

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        paths = expand(value) if isinstance(value, str) else [value]
        if len(paths) > 1:
            self.fail(f"{value} matches {len(paths)} files. Name one of them.", param, ctx)
        return super().convert(paths[0], param, ctx)


class ManyPaths(click.Argument):
    """An argument that takes any number of paths."""

    def __init__(self, declarations: list[str], **attributes: Any) -> None:
        super().__init__(declarations, nargs=-1, type=click.Path(path_type=Path), **attributes)

    def type_cast_value(self, ctx: click.Context, value: Any) -> Any:
        if isinstance(value, list | tuple):
            value = [path for typed in value for path in expand(str(typed))]
        return super().type_cast_value(ctx, value)
