"""From a labels table to a model."""

from collections.abc import Sequence
from pathlib import Path

from kc_backend.errors import KCError
from kc_backend.io.labels.table import read_labels
from kc_backend.io.models.cache import DiskCache
from kc_backend.io.reading import AS_SAVED, Reading
from kc_backend.methods.contract import MINIMUM_REGIONS
from kc_backend.methods.registry import new_counter
from kc_backend.methods.settings import Settings
from kc_backend.progress import Progress, silent
from kc_backend.region.example import Example, TrainingRecord
from kc_backend.validation.copies import merge_copies
from kc_backend.workflow.model import Model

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


def train_on(
    examples: Sequence[Example], settings: Settings, progress: Progress = silent, effort: float = 1.0
) -> Model:
    """Train on those of `examples` that have any confidence. Copies of a region count as one.

    `effort` is as for `new_counter`.
    """
    confident = [example for example in examples if example.weight > 0]
    usable = merge_copies(confident, progress)
    if len(usable) < MINIMUM_REGIONS:
        ignored = " with a confidence above 0" if len(confident) < len(examples) else ""
        if len(usable) < len(confident):
            ignored += " (the same pixels under several names are one region)"
        raise KCError(
            f"Too few regions to train on: the labels give {len(usable)}{ignored}, and at least "
            f"{MINIMUM_REGIONS} are needed. Count more regions; about a dozen works well."
        )
    if not any(example.count for example in usable):
        raise KCError("Every count in the labels is 0, so there is nothing to learn. Add regions with cells.")
    counter = new_counter(settings, effort).fit(usable, progress, DiskCache())
    return Model(settings, counter, [TrainingRecord.of(example) for example in usable])
