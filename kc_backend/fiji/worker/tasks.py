"""The tasks that Fiji may ask for, by name. Each takes a `TaskContext` and the request's arguments."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

from kc_backend.fiji.worker import (
    correcting,
    counting,
    folders,
    previews,
    reviewing,
    studying,
    teaching,
    training,
)
from kc_backend.fiji.worker.context import TaskContext
from kc_backend.progress import Progress
from kc_backend.region.margin import NarrowMarginError

_TASKS: tuple[Callable[..., counting.Answer], ...] = (
    counting.plan,
    counting.count,
    folders.list_folder,
    folders.count_file,
    folders.failed_row,
    folders.write_results,
    training.add,
    training.check_counts,
    training.train,
    training.self_test,
    reviewing.doubtful_labels,
    reviewing.doubtful_results,
    reviewing.locate,
    reviewing.correct,
    previews.preview,
    correcting.earlier_marks,
    correcting.check,
    correcting.forget,
    teaching.taught,
    teaching.sections,
    teaching.next_box,
    teaching.teach,
    teaching.unteach,
    teaching.undo,
    teaching.learn,
    *studying.TASKS,
)


def perform(name: str, arguments: dict[str, Any], folder: Path, progress: Progress) -> counting.Answer:
    """The answer of the task called `name`; or `needs_margin`, if Fiji must send more around the regions."""
    task = next(task for task in _TASKS if task.__name__ == name)
    try:
        return task(TaskContext(folder, progress), **arguments)
    except NarrowMarginError:
        return {"needs_margin": True}
