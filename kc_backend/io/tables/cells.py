"""The cells table: a row for each marked cell. It may be far larger than memory."""

import hashlib
import math
import re
from codecs import BOM_UTF8
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from functools import partial
from itertools import chain
from pathlib import Path

from kc_backend.io.access import writing
from kc_backend.io.atomic import replacing
from kc_backend.io.tables.writing import format_cell, format_cells, write_chunks
from kc_backend.region.result import CELL_COLUMNS, Result

_ROWS_AT_ONCE, _BYTES_AT_ONCE = 1 << 14, 1 << 20
"""How much is formatted, and copied, at a time. Limits on memory."""

_PART_NAME = re.compile(r"[0-9a-f]{64}\.part|\.kc-[0-9a-f]{16}\.part")
"""Of a file in `CellParts`, and of one that was being written when its run was killed."""


def write_cells(path: Path, results: Sequence[Result]) -> None:
    """Write the `marks` of `results` as CSV, atomically."""
    _write(path, results, _rows(results))


def cell_values(result: Result) -> list[tuple[float, float, float, float | None]]:
    """The x, y, p and Nearest of each of its marks, rounded as in the CSV file. None is an empty cell."""
    return [
        (round(x, 2), round(y, 2), round(p, 2), None if math.isnan(nearest) else float(f"{nearest:.6g}"))
        for x, y, p, nearest in ([] if result.marks is None else result.marks.tolist())
    ]


class CellParts:
    """The rows of a cells table, kept in `folder` image by image until all are there.

    Only a run with the same `run_id` sees them.
    """

    def __init__(self, folder: Path, run_id: str) -> None:
        self._folder, self._run_id = folder, run_id

    def __contains__(self, key: str) -> bool:
        return self._path(key).is_file()

    def add(self, key: str, results: Sequence[Result]) -> None:
        """Keep the `marks` of `results` under `key`. They are on the disk when this returns."""
        with replacing(self._path(key)) as temporary, temporary.open("wb") as file:
            file.writelines(_rows(results))

    def join(self, path: Path, keys: Iterable[str], results: Sequence[Result]) -> None:
        """Write the table of these `keys`, in order and atomically. `results` are all their rows."""
        _write(path, results, chain.from_iterable(map(self._read, keys)))

    def remove(self) -> None:
        """Delete the parts of any run, and the folder unless it holds something else."""
        if self._folder.is_dir():
            with writing(self._folder):
                for path in list(self._folder.iterdir()):
                    if _PART_NAME.fullmatch(path.name):
                        path.unlink()
            with suppress(OSError):
                self._folder.rmdir()

    def _path(self, key: str) -> Path:
        return self._folder / f"{hashlib.sha256(ascii((self._run_id, key)).encode()).hexdigest()}.part"

    def _read(self, key: str) -> Iterator[bytes]:
        with self._path(key).open("rb") as file:
            yield from iter(partial(file.read, _BYTES_AT_ONCE), b"")


def _write(path: Path, results: Sequence[Result], rows: Iterable[bytes]) -> None:
    """Write the header and `rows`, with the byte-order mark that Excel needs unless all names are ASCII."""
    plain = all((result.image + result.roi).isascii() for result in results)
    write_chunks(path, chain([b"" if plain else BOM_UTF8, format_cells([CELL_COLUMNS]).encode()], rows))


def _rows(results: Sequence[Result]) -> Iterator[bytes]:
    for result in results:
        if result.marks is None:
            continue
        names = format_cells([[format_cell(result.image), format_cell(result.roi)]]).removesuffix("\n")
        for start in range(0, len(result.marks), _ROWS_AT_ONCE):
            yield "".join(
                f"{names},{x:.2f},{y:.2f},{p:.2f},{'' if math.isnan(nearest) else f'{nearest:.6g}'}\n"
                for x, y, p, nearest in result.marks[start : start + _ROWS_AT_ONCE].tolist()
            ).encode(errors="backslashreplace")
