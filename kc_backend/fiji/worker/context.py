"""What every task of the worker is given."""

from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path

from kc_backend.io.labels.training_folder import channels_of_copies
from kc_backend.progress import Progress
from kc_backend.workflow.model import Model, load_model


@dataclass(frozen=True)
class TaskContext:
    """The folder shared with Fiji, and where to report progress."""

    folder: Path
    progress: Progress

    def model(self, path: str) -> Model:
        """The model at `path`, which is read again only when the file has changed."""
        try:
            status = Path(path).stat()
        except (OSError, ValueError):
            return load_model(path)
        return _cached_model(path, status.st_ino, status.st_mtime_ns, status.st_size)

    def trained_channel(self, model: str | None, training: str | None = None) -> int | None:
        """The channel to read if none is typed: that of any `model`, or else of any `training` folder."""
        if model:
            return self.model(model).channels.only
        return channels_of_copies(Path(training)).only if training else None


@lru_cache(4)
def _cached_model(path: str, *identity: int) -> Model:
    """`identity` is only part of the cache's key, so that a changed file is read again."""
    return load_model(path)
