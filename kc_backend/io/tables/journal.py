"""Results saved as they come, so that a run that was killed can go on."""

import json
import os
import zlib
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

from kc_backend.errors import KCError
from kc_backend.io.access import parsing, writing
from kc_backend.io.atomic import replacing
from kc_backend.region.result import Result


class Journal:
    """An append-only file of finished work: a checksummed JSON line with the `run_id`, then one for each key.

    With `resume`, `done` starts with what an earlier run with the same `run_id` finished; a line that was cut
    short or damaged is dropped, so its work is done again. Without, an earlier journal is replaced.
    """

    def __init__(self, path: Path, run_id: str, resume: bool) -> None:
        self.path = path
        self.done: dict[str, list[Result]] = {}
        if resume and path.exists():
            self._load(run_id)
        lines = [_line({"job": run_id}), *(_entry(key, results) for key, results in self.done.items())]
        with replacing(path) as temporary:
            temporary.write_bytes(b"".join(lines))

    def add(self, key: str, results: Sequence[Result]) -> None:
        """Record that `key` is finished. It is on the disk when this returns."""
        with writing(self.path), self.path.open("ab") as file:
            file.write(_entry(key, results))
            file.flush()
            os.fsync(file.fileno())
        self.done[key] = list(results)

    def remove(self) -> None:
        """Delete the file, once the results are safe elsewhere."""
        with writing(self.path):
            self.path.unlink(missing_ok=True)

    def _load(self, run_id: str) -> None:
        with parsing(self.path, "a record of an unfinished run"):
            first, *rest = self.path.read_bytes().split(b"\n")
        if first + b"\n" != _line({"job": run_id}):
            raise KCError(
                f"The unfinished run in {self.path} had another model or other options, so it cannot be "
                "resumed. Run the same command as before, or start afresh without --resume."
            )
        for line in rest:
            checksum, _, text = line.partition(b" ")
            with suppress(ValueError, TypeError):
                if int(checksum, 16) == zlib.crc32(text):
                    key, rows = json.loads(text)
                    self.done[key] = [Result(**row) for row in rows]


def _entry(key: str, results: Sequence[Result]) -> bytes:
    return _line([key, [{name.lower(): value for name, value in row.as_row().items()} for row in results]])


def _line(value: Any) -> bytes:
    text = json.dumps(value, default=float).encode()
    return b"%08x %b\n" % (zlib.crc32(text), text)
