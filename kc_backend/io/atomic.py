"""Writing a file whole or not at all."""

import errno
import os
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from kc_backend.io.access import writing
from kc_backend.io.sharing import retrying


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """A temporary path that takes the place of `path` when the block succeeds, and is removed if not.

    It has the same extension, and missing folders are made. A link is followed and permissions are kept.
    """
    with writing(path):
        if path.is_dir():
            raise IsADirectoryError(errno.EISDIR, "it is a folder")
        if path.exists() and not path.is_file():
            yield from _copying_to(path)
            return
        target = Path(os.path.realpath(path))
        if target.exists() and not os.access(target, os.W_OK):
            raise PermissionError(errno.EACCES, "it is read-only")
        target.parent.mkdir(parents=True, exist_ok=True)
        temporary = target.with_name(f".kc-{os.urandom(8).hex()}{path.suffix}")
        temporary.touch(exist_ok=False)
        try:
            yield temporary
            with temporary.open("r+b") as file:
                os.fsync(file.fileno())
            if target.exists():
                _keep_permissions(target, temporary)
            retrying(lambda: temporary.replace(target))
        finally:
            temporary.unlink(missing_ok=True)


def _copying_to(device: Path) -> Iterator[Path]:
    """A temporary path that is then copied to a pipe or `device`, which cannot be replaced."""
    with tempfile.TemporaryDirectory(prefix="kc-") as folder:
        temporary = Path(folder) / device.name
        yield temporary
        with temporary.open("rb") as source, device.open("wb") as sink:
            shutil.copyfileobj(source, sink)


def _keep_permissions(old: Path, new: Path) -> None:
    try:
        shutil.copymode(old, new)
    except OSError:  # Network shares and FAT drives have none to set.
        return
