"""Our own JSON files, each of which states its version."""

import json
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple

from kc_backend.errors import KCError
from kc_backend.io import limits
from kc_backend.io.access import parsing, read_bytes
from kc_backend.io.atomic import replacing
from kc_backend.io.markup import parse_json

_MOST_BYTES = 256 * limits.MB
"""Room for the overlaps of a whole atlas on each of some hundred sections. A judgement."""


class LaterReleaseError(KCError):
    """A file has a newer version than this release reads. It is not damaged, and must not be deleted."""


class Format(NamedTuple):
    """One kind of JSON file.

    Attributes
    ----------
    name
        Stored as `format`, beside `version`. None for a file that is known by its place, and whose `format`
        is its version.
    version
        The newest, which is written.
    kind
        What messages call it: "a record".
    most_bytes
        A larger file is not read.
    """

    name: str | None
    version: int
    kind: str
    most_bytes: int = _MOST_BYTES

    @property
    def header(self) -> dict[str, Any]:
        """The keys that a file begins with."""
        return {"format": self.name, "version": self.version} if self.name else {"format": self.version}

    def write(self, path: Path, content: Mapping[str, Any]) -> None:
        """Write `content` atomically, indented for people to read."""
        text = json.dumps({**self.header, **content}, indent=1, ensure_ascii=False, allow_nan=False) + "\n"
        with replacing(path) as temporary:
            temporary.write_bytes(text.encode(errors="backslashreplace"))

    @contextmanager
    def reading(self, path: Path) -> Iterator[dict[str, Any]]:
        """The document. A missing or ill-typed key inside the block becomes a KCError about the file."""
        with parsing(path, self.kind):
            document = parse_json(read_bytes(path, self.kind, self.most_bytes).decode("utf-8-sig"))
            if self.name and document["format"] != self.name:
                raise ValueError("it has another format")
            if document["version" if self.name else "format"] > self.version:
                raise LaterReleaseError(f"{path} was written by a later release. Update Kernel Counter.")
            yield document
