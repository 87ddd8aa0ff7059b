"""Receipts: a checksum of each table that we wrote, to tell whether anyone has edited it since.

They are kept in the cache. Without its receipt a table may have been edited, so losing one loses no work.
"""

import hashlib
import os
from contextlib import suppress
from pathlib import Path

from kc_backend.io.models.cache import DiskCache


def keep_receipt(path: Path, sha256: bytes) -> None:
    """Note that content with this digest has just been written to `path`."""
    with suppress(OSError):
        receipt = _receipt(path)
        receipt.parent.mkdir(parents=True, exist_ok=True)
        receipt.write_bytes(sha256)


def is_untouched(path: Path) -> bool | None:
    """Whether the file is as it was last written by this package; None if there is no receipt for it."""
    try:
        written = _receipt(path).read_bytes()
        with path.open("rb") as file:
            return hashlib.file_digest(file, "sha256").digest() == written
    except OSError:
        return None


def _receipt(path: Path) -> Path:
    return DiskCache().folder / "tables" / hashlib.sha256(os.fsencode(os.path.realpath(path))).hexdigest()
