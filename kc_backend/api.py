"""Training, counting and evaluating from Python, as the `kc` command does them."""

import os
from collections.abc import Iterable
from dataclasses import fields
from pathlib import Path
from typing import Any

from kc_backend.io.labels.table import read_labels
from kc_backend.io.reading import Reading
from kc_backend.methods.settings import Settings
from kc_backend.region.result import Result
from kc_backend.validation.evaluation import Evaluation
from kc_backend.workflow.jobs import plan
from kc_backend.workflow.model import Model, load_model
from kc_backend.workflow.outputs import check_output
from kc_backend.workflow.study import count_image, count_study
from kc_backend.workflow.testing import evaluate_on
from kc_backend.workflow.training import train_model

File = str | os.PathLike[str]


def train(labels: File, **options: Any) -> Model:
    """Train on a labels table or a training folder.

    `options` are those of ``kc train``, such as ``method="paper"`` or ``pixel_size=0.46``.

    Examples
    --------
    >>> from kc_backend.workflow.demo import write_study
    >>> folder = write_study(getfixture("tmp_path"), small=True).parent  # Simulated sections.
    >>> model = train(folder / "labels.csv")
    >>> [row.image for row in count(model, folder / "held-out")]
    ['section-01.tif', 'section-02.tif']
    >>> evaluate(model, folder / "held-out.csv").beats_area
    True
    """
    reading = {field.name: options.pop(field.name) for field in fields(Reading) if field.name in options}
    return train_model(Path(labels), Settings(**options), Reading(**reading))


def count(
    model: Model | File,
    images: File | Iterable[File],
    rois: File | None = None,
    *,
    pictures: File | None = None,
    cells: File | None = None,
    **options: Any,
) -> list[Result]:
    """Count image files and folders: one row for each region.

    `rois`, the folder for `pictures`, the table to write the `cells` to, and `options` are as in
    ``kc count``: recursive, whole, pixel_size, plane, channel and keep_artefacts. One file given alone raises
    KCError if it cannot be counted; otherwise it gets a flagged row with no count.
    """
    paths = [Path(images)] if isinstance(images, str | os.PathLike) else [Path(image) for image in images]
    listing = {name: options.pop(name) for name in ("recursive", "whole") if name in options}
    roi_file, folder, table = (None if file is None else Path(file) for file in (rois, pictures, cells))
    jobs = plan(paths, roi_file, Reading(**options), pictures=folder, **listing)
    if table is not None:
        source = model.labels_path if isinstance(model, Model) else Path(model)
        check_output(table, "a table", source, roi_file, *paths)
    if len(paths) == 1 and not paths[0].is_dir():
        return count_image(_loaded(model), jobs[0], cells=table)
    return count_study(_loaded(model), jobs, cells=table, keep_marks=True)


def evaluate(model: Model | File, labels: File | None = None, **options: Any) -> Evaluation:
    """The model's held-out accuracy: on `labels` if given, else on its own training regions.

    `options` say how to read the labels and their images, as in ``kc evaluate``.
    """
    trained = _loaded(model)
    if labels is None:
        return trained.evaluation
    return evaluate_on(trained, read_labels(Path(labels), trained.reading(Reading(**options))))


def _loaded(model: Model | File) -> Model:
    return model if isinstance(model, Model) else load_model(model)
