"""Our own JSON files, each of which names its format and version."""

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


class Format(NamedTuple):
    """A format's stored `name`, the newest `version` of it, and its `kind` in messages: "a record"."""

    name: str
    version: int
    kind: str

    def write(self, path: Path, content: Mapping[str, Any]) -> None:
        """Write `content` atomically, indented for people to read."""
        document = {"format": self.name, "version": self.version, **content}
        text = json.dumps(document, indent=1, ensure_ascii=False, allow_nan=False) + "\n"
        with replacing(path) as temporary:
            temporary.write_bytes(text.encode(errors="backslashreplace"))

    @contextmanager
    def reading(self, path: Path) -> Iterator[dict[str, Any]]:
        """The document. A missing or ill-typed key inside the block becomes a KCError about the file."""
        with parsing(path, self.kind):
            document = parse_json(read_bytes(path, self.kind, _MOST_BYTES).decode("utf-8-sig"))
            if document["format"] != self.name:
                raise ValueError("it has another format")
            if document["version"] > self.version:
                raise KCError(f"{path} was written by a later release. Update Kernel Counter.")
            yield document
