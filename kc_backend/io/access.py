"""Opening files and archives, so that every failure is one plain message."""

import errno
import gzip
import stat
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from kc_backend.errors import KCError
from kc_backend.io import limits
from kc_backend.io.sharing import retrying

GZIP_START = b"\x1f\x8b"
"""The first bytes of a gzip file, by its specification."""

BOUNDED_ZIP_METHODS = (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED)
"""The only kinds of compression for which zipfile bounds what it expands at a time."""

_LONGEST_REASON = 200
"""Characters of a library's own error that a message quotes. A judgement."""

_START_BYTES = 64
"""Enough for any format's signature, even after a byte-order mark and some white space. A judgement."""


def _reason(error: BaseException) -> str:
    text = " ".join((getattr(error, "strerror", None) or str(error) or type(error).__name__).split())
    return text[:_LONGEST_REASON].rstrip(".")


@contextmanager
def parsing(path: Path, kind: str) -> Iterator[None]:
    """Turn any failure inside into a KCError about `path`, which was meant to be `kind`, e.g. "an image".

    Decoders raise all manner of exceptions on damaged input, so none can be singled out.
    """
    try:
        yield
    except (KCError, ImportError):
        raise
    except (FileNotFoundError, NotADirectoryError) as error:
        raise KCError(f"{path} does not exist. Check its name and folder.") from error
    except PermissionError as error:
        raise KCError(
            f"{path} may not be read. Check its permissions, and close any program that has it open."
        ) from error
    except MemoryError as error:
        raise KCError(f"There is not enough memory to read {path}. Close other programs.") from error
    except Exception as error:
        raise KCError(
            f"{path} is damaged, cut short or not {kind} ({_reason(error)}). Copy or save it again."
        ) from error


@contextmanager
def writing(path: Path) -> Iterator[None]:
    """Turn the system's refusals to write `path` into a KCError."""
    try:
        yield
    except OSError as error:
        if error.errno in (errno.ENOSPC, errno.EDQUOT):
            remedy = "the disk is full. Free some space or choose another disk"
        else:
            remedy = f"{_reason(error)}. Close any program that has it open, or choose another place"
        raise KCError(f"Cannot write {path}: {remedy}.") from error


def file_size(path: Path, kind: str) -> int:
    """The size in bytes of `path`, which must be an ordinary file with something in it."""
    with parsing(path, kind):
        status = path.stat()
    if not stat.S_ISREG(status.st_mode):
        what = "a folder" if stat.S_ISDIR(status.st_mode) else "a device or pipe"
        raise KCError(f"{path} is {what}, not {kind}. Give the file itself.")
    if not status.st_size:
        raise KCError(f"{path} is empty (0 bytes). Copy or save it again.")
    return status.st_size


def read_bytes(path: Path, kind: str, limit: int = limits.TEXT_BYTES) -> bytes:
    """All of a file, unless it is larger than `limit`."""
    if file_size(path, kind) > limit:
        raise KCError(
            f"{path} is over {limit // limits.MB} MB, the limit for {kind}. "
            "Check that it is the right file, or split it."
        )
    with parsing(path, kind):
        return retrying(path.read_bytes)


def read_gzip(path: Path, kind: str, limit: int = limits.TEXT_BYTES) -> bytes:
    """All that a gzip file holds, unless it expands to more than `limit`."""
    file_size(path, kind)
    with parsing(path, kind), gzip.open(path) as file:
        data = file.read(limit + 1)
    check_expanded(path, kind, len(data), limit)
    return data


def check_expanded(path: Path, kind: str, size: int, limit: int) -> None:
    """Refuse a compressed file whose content has a `size` past `limit`."""
    if size > limit:
        raise KCError(
            f"{path} expands past the limit for {kind} ({limit // limits.MB} MB). "
            "Check that it is the right file, or save less in it."
        )


def read_start(path: Path, kind: str) -> bytes:
    """The first bytes of a file, which tell its format better than its name does."""
    file_size(path, kind)
    with parsing(path, kind), retrying(lambda: path.open("rb")) as file:
        return file.read(_START_BYTES)


@contextmanager
def archive(path: Path, kind: str, limit: int) -> Iterator[zipfile.ZipFile]:
    """An open zip file that expands to no more than `limit`. Failures inside are as for `parsing`."""
    file_size(path, kind)
    with parsing(path, kind), zipfile.ZipFile(path) as opened:
        members = opened.infolist()
        if len(members) > limits.ARCHIVE_MEMBERS or sum(m.file_size for m in members) > limit:
            raise KCError(
                f"{path} expands past the limit for {kind} ({limit // limits.MB} MB in "
                f"{limits.ARCHIVE_MEMBERS:,} parts). Check that it is the right file."
            )
        if any(m.compress_type not in BOUNDED_ZIP_METHODS for m in members):
            raise ValueError("unusual zip compression")
        yield opened


def read_member(opened: zipfile.ZipFile, member: zipfile.ZipInfo) -> bytes:
    """One member, checked against its checksum and never expanded past the size that it declares."""
    with opened.open(member) as file:
        return file.read(member.file_size + 1)
