"""Digests of files, by which a record or an audit knows its inputs again."""

import hashlib
import os
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple, Self

from kc_backend.io.access import parsing

_PIECES, _PIECE_BYTES = 256, 1 << 18
"""A file larger than so many pieces of this size (64 MB) is known by its size and so many evenly spread
pieces, so that a slide is not read twice. A judgement."""


class InputFile(NamedTuple):
    """Where a file was, and the `digest` of its content then."""

    path: Path
    digest: str

    @classmethod
    def of(cls, path: Path) -> Self:
        """The file as it is now."""
        return cls(path.absolute(), file_digest(path))

    def has_changed(self) -> bool:
        """Whether the file is still there, with other content."""
        return self.path.is_file() and file_digest(self.path) != self.digest

    def stored(self, folder: Path) -> dict[str, str]:
        """As JSON, for a document in `folder`."""
        return {"path": relative_path(self.path, folder), "digest": self.digest}

    @classmethod
    def restored(cls, stored: dict[str, str], folder: Path) -> Self:
        """The reverse of `stored`."""
        return cls(resolved_path(stored["path"], folder), str(stored["digest"]))


def file_digest(path: Path) -> str:
    """The SHA-256 of a file, or of pieces of a large one, after a prefix that says which."""
    with parsing(path, "a file"), path.open("rb") as file:
        size = file.seek(0, os.SEEK_END)
        file.seek(0)
        if size <= _PIECES * _PIECE_BYTES:
            return f"sha256:{hashlib.file_digest(file, 'sha256').hexdigest()}"
        digest = hashlib.sha256(str(size).encode())
        for piece in range(_PIECES):
            file.seek((size - _PIECE_BYTES) * piece // (_PIECES - 1))
            digest.update(file.read(_PIECE_BYTES))
        return f"sha256-sampled:{digest.hexdigest()}"


def relative_path(path: Path, folder: Path) -> str:
    """`path` from `folder`, with forward slashes, so that a study can be moved as a whole."""
    with suppress(ValueError):  # On Windows there is no relative path to another drive.
        return Path(os.path.relpath(path, folder)).as_posix()
    return path.absolute().as_posix()


def resolved_path(written: str, folder: Path) -> Path:
    """The reverse of `relative_path`."""
    return Path(os.path.normpath(folder.absolute() / written))
