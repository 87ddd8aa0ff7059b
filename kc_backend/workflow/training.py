"""From a labels table to a model."""

import zlib
from collections.abc import Sequence
from pathlib import Path

from kc_backend.counters.contract import MINIMUM_REGIONS, Cache
from kc_backend.counters.settings import Settings
from kc_backend.errors import KCError
from kc_backend.files.cache import DiskCache
from kc_backend.files.labels import read_labels
from kc_backend.files.reading import AS_SAVED, Reading
from kc_backend.progress import Progress, silent
from kc_backend.region.example import Example, Lesson
from kc_backend.workflow.model import Model, new_counter

_DEFAULT_SETTINGS = Settings()


def train_model(
    labels: Path,
    settings: Settings = _DEFAULT_SETTINGS,
    reading: Reading = AS_SAVED,
    progress: Progress = silent,
) -> Model:
    """Train on the regions of a labels table or training folder."""
    progress("Reading the labels", 0, 1)
    model = train_on(read_labels(labels, reading), settings, progress)
    model.labels_path = labels.absolute()
    return model


def train_on(examples: Sequence[Example], settings: Settings, progress: Progress = silent) -> Model:
    """Train on those of `examples` that have any confidence."""
    usable = [example for example in examples if example.weight > 0]
    if len(usable) < MINIMUM_REGIONS:
        ignored = " with a confidence above 0" if len(usable) < len(examples) else ""
        raise KCError(
            f"Too few regions to train on: the labels give {len(usable)}{ignored}, and at least "
            f"{MINIMUM_REGIONS} are needed. Count more regions; about a dozen works well."
        )
    if not any(example.count for example in usable):
        raise KCError("Every count in the labels is 0, so there is nothing to learn. Add regions with cells.")
    counter = new_counter(settings).fit(usable, progress, _cache())
    return Model(settings, counter, [Lesson.of(example) for example in usable])


def _cache() -> Cache:
    """Keys name the code that measures too, so that no update is ever served an earlier one's features."""
    package = Path(__file__).parents[1]
    sources = sorted([*package.glob("features/*.py"), *package.glob("counters/*.py")])
    code, disk = zlib.crc32(b"".join(map(Path.read_bytes, sources))), DiskCache()
    return lambda key, compute: disk(f"{code} {key}", compute)
