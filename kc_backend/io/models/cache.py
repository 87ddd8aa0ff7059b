"""Arrays kept on disk between runs. Losing them costs only time, so no fault here ever stops the work."""

import hashlib
import os
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path

import numpy as np

from kc_backend.errors import KCError
from kc_backend.io.limits import MB
from kc_backend.io.models.container import read_state, write_state
from kc_backend.version import __version__

_SUFFIX = ".kcf"

_DEFAULT_LIMIT = 1024 * MB
"""The most disk space that the cache takes. A judgement."""

_PRUNINGS_PER_LIMIT = 16
"""The folder is pruned each time that 1 / this of its limit has been added. A judgement."""


class DiskCache:
    """Returns the arrays stored under a key, or computes and stores them.

    `folder` defaults to ``$KC_CACHE``, else the user's cache folder. Past `limit` bytes, the entries that
    have gone unused the longest are dropped. Threads and processes may share a folder.
    """

    def __init__(self, folder: Path | None = None, limit: int = _DEFAULT_LIMIT) -> None:
        self.folder = folder or _default_folder()
        self.limit = limit
        self._added_since_pruning = limit

    def __call__(self, key: str, compute: Callable[[], dict[str, np.ndarray]]) -> dict[str, np.ndarray]:
        name = hashlib.sha256(f"{code_digest()} {key}".encode(errors="backslashreplace")).hexdigest()
        path = self.folder / f"{name}{_SUFFIX}"
        with suppress(KCError, KeyError):
            stored = read_state(path)
            if stored["name"] == name:
                with suppress(OSError):
                    os.utime(path)
                return dict(stored["arrays"])
        arrays = compute()
        with suppress(KCError, OSError):
            write_state(path, {"name": name, "arrays": arrays})
            self._added_since_pruning += path.stat().st_size
            if self._added_since_pruning > self.limit / _PRUNINGS_PER_LIMIT:
                self._prune()
        return arrays

    def _prune(self) -> None:
        self._added_since_pruning = 0
        entries = []
        for path in self.folder.glob(f"*{_SUFFIX}"):
            with suppress(OSError):
                status = path.stat()
                entries.append((status.st_mtime_ns, status.st_size, path))
        total = 0
        for _, size, path in sorted(entries, reverse=True):
            total += size
            if total > self.limit:
                with suppress(OSError):
                    path.unlink()


@cache
def code_digest(package: Path = Path(__file__).parents[2]) -> str:
    """A fingerprint of all the package's source, so that no update is served an older one's arrays."""
    total = hashlib.sha256(__version__.encode())
    for path in sorted(package.rglob("*.py")):
        total.update(path.read_bytes())
    return total.hexdigest()


def _default_folder() -> Path:
    if os.environ.get("KC_CACHE"):
        return Path(os.environ["KC_CACHE"])
    from platformdirs import user_cache_path

    return user_cache_path("kernel-counter", appauthor=False)
