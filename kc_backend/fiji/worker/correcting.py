"""The worker's tasks for KC Correct."""

import os
from dataclasses import replace
from pathlib import Path

import numpy as np

from kc_backend.errors import KCError
from kc_backend.fiji.worker.context import TaskContext
from kc_backend.fiji.worker.counting import Answer, place_of
from kc_backend.fiji.worker.reviewing import entered_label
from kc_backend.fiji.worker.sources import RegionSource, image_file, regions_from
from kc_backend.fiji.worker.training import in_words
from kc_backend.fiji.worker.typed import label_without_count
from kc_backend.io.corrections import FOLDER, read_corrections
from kc_backend.io.regions import NamedRegion
from kc_backend.io.tables.cells import cell_values
from kc_backend.workflow.correcting import find_correction, forget_corrections, save_correction
from kc_backend.workflow.counting import count_regions


def earlier_marks(context: TaskContext, model: str, source: RegionSource) -> Answer:
    """For each region, the x and y of the `marks` of a correction that no longer holds, and its `flag`.

    Where a typed count holds, the model's marks are its `stand_in`, to be corrected.
    It first checks that corrections can be saved, so that nobody clicks in vain.
    """
    image = _file(source)
    folder = image.parent / FOLDER if (image.parent / FOLDER).exists() else image.parent
    if not os.access(folder, os.W_OK):
        raise KCError(f"Corrections are kept in {folder}, which is read-only. Work on a copy of the folder.")
    trained, corrections, answers = context.model(model), read_corrections(image), []
    for named in regions_from(source, context.folder):
        correction, flag = find_correction(corrections, named, trained)
        marks = correction.marks if correction and flag else None
        is_typed = correction is not None and correction.marks is None and not flag
        cells = trained.estimate(named.region, context.progress).cells if is_typed else None
        stand_in = None if cells is None else cells[:, :2] + named.origin
        answers.append({"marks": _x_and_y(marks), "flag": flag, "stand_in": _x_and_y(stand_in)})
    return {"regions": answers}


def _x_and_y(places: np.ndarray | None) -> list[list[float]] | None:
    return None if places is None else places[:, ::-1].tolist()


def check(
    context: TaskContext, model: str, source: RegionSource, expert: str, count: str = "", dots: str = ""
) -> Answer:
    """Save a typed `count` or `dots` ("x,y x,y" from its corner) as a region's correction.

    Gives its new `row`, `place` and `cells`, as `counting.count` does; its image's `path`; and `lines`
    for the Log.
    """
    image, named = _file(source), regions_from(source, context.folder)[0]
    label, warnings = entered_label(label_without_count(expert, ""), named, count, dots)
    if label.dots is not None:
        label = replace(label, count=float(len(label.dots)))
    elif not label.count:
        label = replace(label, dots=np.zeros((0, 3)))
    warnings += save_correction(image, named, context.model(model), label)
    return _recounted(context, model, source, named, f"now counts {in_words(label)}", warnings)


def forget(context: TaskContext, model: str, source: RegionSource) -> Answer:
    """Delete a region's correction. The answer is as for `check`."""
    named = regions_from(source, context.folder)[0]
    forget_corrections(_file(source), named, context.model(model))
    return _recounted(context, model, source, named, "has the model's count again", [])


def _file(source: RegionSource) -> Path:
    image = image_file(source)
    if image is None:
        raise KCError("Corrections are kept beside the image's file, and this image has none. Save it first.")
    return image


def _recounted(
    context: TaskContext, model: str, source: RegionSource, named: NamedRegion, news: str, warnings: list[str]
) -> Answer:
    title, corrections = source.get("image") or source["scene"]["title"], read_corrections(_file(source))
    (row,) = count_regions(context.model(model), title, [named], context.progress, corrections)
    lines = [f"{title} [{named.name}] {news}.", *warnings]
    where = {"place": place_of(named), "path": str(_file(source))}
    return where | {"row": row.as_row(), "cells": cell_values(row), "lines": lines, "warnings": warnings}
